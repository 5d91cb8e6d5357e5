import { randomBytes } from "node:crypto";
import { cpSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "vitest";
import fc from "fast-check";
import pg from "pg";
import { loadConfig } from "../../src/config/config.ts";
import { auditProject } from "../../src/audit/project.ts";
import { freezeVersion } from "../../src/versions/freeze.ts";
import { initStarter } from "../../src/init/starter.ts";
import { withClient } from "../../src/postgres/client.ts";
import { createFolder } from "../support/files.ts";
import { internalToken, JWT_SECRET } from "../support/gateway.ts";
import { createProject } from "../support/project.ts";
import {
  adopt,
  configOf,
  createExisting,
  filesOf,
  migrate,
  openFindings,
  queryAs,
} from "./support.ts";

const CONTRACT = "test/contract/v1/schema.graphql";

const SAMPLES = `
  create table labs (id integer primary key);
  create table samples (id integer primary key, lab_id integer not null references labs, name text);
  insert into labs values (1), (2);
  insert into samples values (1, 1, 'first'), (2, 2, 'second');`;

const BY_LAB = { tenantColumn: ["lab_id"] };

const freeze = async (project) => freezeVersion(await configOf(project), "v1");

async function firstPartner(project) {
  const { key } = await project.createKey(1);
  return (await project.serve()).partner(key);
}

const roles = [];

// Registered after the hook that drops the databases, so that the roles own nothing by then.
afterAll(() =>
  withClient(process.env.TEST_DATABASE_URL, async (client) => {
    for (const role of roles) await client.query(`drop role ${role}`);
  }),
);

async function createRole(project, options = "") {
  const name = `init_${randomBytes(6).toString("hex")}`;
  await project.database.query(`create role ${name} ${options}`);
  roles.push(name);
  return name;
}

async function logInAsNewRole(project, options) {
  const username = await createRole(project, `login password 'test' ${options}`);
  const url = Object.assign(new URL(project.database.url), { username, password: "test" });
  project.env.DATABASE_URL = url.href;
  return username;
}

test("the starter migrates, passes the audit, serves, and ships the contract that freeze makes", async () => {
  const project = await createProject();
  await initStarter(project.dir);
  expect(project.read(".gitignore")).toContain(".stillgate/");
  expect((await loadConfig({ dir: project.dir })).gate).toMatchObject({ copy: true, strict: true });
  const shipped = project.read(CONTRACT);
  await migrate(project);
  await project.database.query(project.read("db/seed.sql"));

  await freeze(project);
  const partner = await firstPartner(project);
  expect(await openFindings(project)).toEqual([]);
  expect(project.read(CONTRACT)).toBe(shipped);

  const operation = "test/contract/v1/operations/book-parcel";
  const { variables } = JSON.parse(project.read(`${operation}.json`));
  const book = (input) => partner(project.read(`${operation}.graphql`), { input });
  const parcel = { ...variables.input, isDelivered: false };
  expect((await book(variables.input)).data).toEqual({ bookParcel: { parcel } });
  expect((await book(variables.input)).data).toEqual({ bookParcel: { parcel } });
  expect((await book({ ...variables.input, weightGrams: 1 })).code).toBe("REFERENCE_TAKEN");
  expect((await partner("{ parcels { totalCount } }")).data.parcels.totalCount).toBe(4);
});

describe("init leaves the folder as it was when it meets", () => {
  let existing;
  const starter = ({ dir }) => initStarter(dir);
  const choosing = (choices) => (project) => adopt(project, choices);

  test.each([
    ["a project", starter, { "Stillgate.config.json": "{}" }, "INIT_WOULD_OVERWRITE"],
    ["a contract", adopt, { "test/contract/v2/contract.json": "{}" }, "INIT_WOULD_OVERWRITE"],
    ["a db/ that is in use", starter, { "db/V7__mine.sql": "" }, "INIT_WOULD_OVERWRITE"],
    ["migrations with no history", adopt, { "db/V1__x.sql": "" }, "INIT_FOLDER_IN_USE"],
    ["an unknown schema", choosing({ schema: "Public" }), {}, "SCHEMA_MISSING"],
    ["an unknown table", choosing({ tables: ["Samples"] }), {}, "INIT_UNKNOWN_TABLE"],
    ["an unknown column", choosing({ tenantColumn: ["x"] }), {}, "INIT_UNKNOWN_COLUMN"],
    ["an unknown path", choosing({ ...BY_LAB, path: ["samples=name"] }), {}, "INIT_UNKNOWN_PATH"],
    ["a path to no partner", choosing({ path: ["samples=lab_id"] }), {}, "INIT_UNKNOWN_PATH"],
    [
      "partners' rows in --shared",
      choosing({ ...BY_LAB, shared: ["samples"] }),
      {},
      "INIT_SHARES_PARTNER_ROWS",
    ],
  ])("%s", async (_, init, files, code) => {
    existing ??= await createExisting(SAMPLES);
    const project = { dir: createFolder(files), env: existing.env };
    const before = filesOf(project);
    await expect(init(project)).rejects.toMatchObject({ code, exitCode: 2 });
    expect(filesOf(project)).toEqual(before);
  });

  test("a late file that cannot be written", async () => {
    const project = { dir: createFolder() };
    symlinkSync("nowhere", join(project.dir, "test"));
    await expect(starter(project)).rejects.toMatchObject({ code: "INIT_UNWRITABLE" });
    expect(filesOf(project)).toEqual(["test"]);
  });

  test("a user who may not create a schema or a role", async () => {
    const project = await createExisting("create table samples (id integer)");
    const owner = await logInAsNewRole(project, "");
    await project.database.query(`alter table samples owner to ${owner}`);
    await expect(adopt(project, { shared: ["samples"] })).rejects.toMatchObject({
      code: "INIT_REHEARSAL_FAILED",
      hint: expect.stringContaining("CREATEROLE"),
    });
    expect(filesOf(project)).toEqual([]);
  });
});

test("an owner who is no superuser adopts its own tables, and keeps its own rows", async () => {
  const project = await createProject({ ".gitignore": "mine\n" });
  const owner = await logInAsNewRole(project, "createrole");
  await project.database.query(`
    do $$ begin create role api_owner; exception when duplicate_object or unique_violation then end $$;
    do $$ begin create role api_partner; exception when duplicate_object or unique_violation then end $$;
    do $$ begin create role stillgate_gateway noinherit; exception when duplicate_object or unique_violation then end $$;
    grant api_owner, api_partner, stillgate_gateway to ${owner} with admin option;
    alter database ${project.database.name} owner to ${owner};
    create table strangers (id integer primary key);
    set role ${owner}; ${SAMPLES}
    alter table samples enable row level security, force row level security;
    create policy application on samples using (id = current_setting('app.sample', true)::int)`);

  const { remarks, views } = await adopt(project, { ...BY_LAB, writable: ["samples"] });
  expect(remarks).toContainEqual(
    expect.objectContaining({
      object: "strangers",
      reason: expect.stringContaining("does not own"),
    }),
  );
  expect(views[1]).toMatchObject({
    coverage: null,
    concerns: [expect.stringContaining("not be counted")],
  });
  expect(project.read(".gitignore")).toBe("mine\n");

  project.write({ "db/V2__more.sql": "create table later (id integer);" });
  await migrate(project);
  expect(await queryAs(project, "1", "select id from api_v1.samples")).toEqual([{ id: 1 }]);
  await expect(queryAs(project, "1", "select api_v1.delete_sample(2)")).rejects.toThrow(
    "no such row",
  );
  expect(await project.database.query("table public.later")).toEqual([]);
  // The owner has joined api_owner, whose policies must neither widen nor narrow its own.
  const ownRows = `set role ${owner}; set app.sample = 2;
    select array(select id from samples) as samples, array(select id from labs) as labs`;
  expect(await project.database.query(ownRows)).toEqual([{ samples: [2], labs: [1, 2] }]);
});

test("with no flag and nobody to ask, it writes a project that shows no table, and proposes flags", async () => {
  const project = await createExisting(SAMPLES);
  const { code, stdout } = await project.run(["init", "--from-schema", "public"]);
  expect([code, stdout]).toEqual([0, expect.stringContaining("suggest: --tenant-column lab_id")]);
  expect(filesOf(project).filter((path) => path.startsWith("db/api_v1/"))).toEqual([
    "db/api_v1/R__v1_10_schema.sql",
  ]);
  expect(project.read("db/R__api_whose_rows.sql")).not.toMatch(/samples|labs/);
  expect((await loadConfig({ dir: project.dir })).gate).toMatchObject({ copy: true, strict: true });
  await migrate(project);
  expect(await openFindings(project)).toEqual([]);
  await expect(queryAs(project, "1", "table public.samples")).rejects.toThrow("permission denied");
});

test("a table that another role uses gets no policy unasked, and the audit guards its mutations", async () => {
  const project = await createExisting(SAMPLES);
  const application = await createRole(project, "login");
  await project.database.query(`grant all on samples to ${application}`);
  const cost = expect.stringContaining(`stop COPY FROM and pg_dump for ${application}`);
  const asked = await adopt(project, { ...BY_LAB, rowSecurity: true, dryRun: true });
  expect(asked.remarks).toEqual([{ kind: "note", object: "samples", reason: cost }]);
  const { views } = await adopt(project, BY_LAB);
  expect(views.map(({ whyNoPolicy }) => whyNoPolicy)).toEqual([null, cost]);

  await migrate(project);
  const dump = `set role ${application}; set row_security = off; select id from samples`;
  expect(await project.database.query(dump)).toHaveLength(2);
  expect(
    await queryAs(project, "1", "select id from api_v1.samples where 1 / (id - 2) < 0"),
  ).toEqual([{ id: 1 }]);

  project.write({
    "db/api_v1/R__v1_30_rename.sql": `
      create or replace function api_v1.rename_sample(id integer, name text) returns void
      language sql security definer set search_path = '' as 'update public.samples set name = $2 where id = $1';
      call api_tools.publish_function('api_v1.rename_sample');
      grant update on public.samples to api_owner;`,
  });
  await expect(migrate(project)).rejects.toThrow("definer-crosses-partners");
});

test.each([
  ["alter table samples force row level security", "FORCE"],
  ["create policy old on samples as restrictive using (false)", "restrictive policy old"],
  [
    "create table kinds (id numeric primary key, lab_id integer); alter table samples add kind numeric references kinds",
    "type numeric",
  ],
])("nor does one where a policy would have side effects: %s", async (sql, reason) => {
  const project = await createExisting(SAMPLES + sql);
  const { views } = await adopt(project, { ...BY_LAB, dryRun: true });
  expect(views.flatMap(({ whyNoPolicy }) => whyNoPolicy ?? [])).toEqual([
    expect.stringContaining(reason),
  ]);
});

describe("a Flyway history", () => {
  const FILES = { "db/V1__samples.sql": SAMPLES, "db/R__note.sql": "select 1;" };
  const HISTORY = "select * from public.flyway_schema_history order by installed_rank";

  async function createMigrated(files) {
    const original = await createProject(FILES);
    await migrate(original);
    return { ...original, dir: createFolder(files) };
  }

  test("is carried on where its files are in db/", async () => {
    const project = await createMigrated(FILES);
    const before = await project.database.query(HISTORY);
    await adopt(project, BY_LAB);
    await migrate(project);
    const after = await project.database.query(HISTORY);
    expect(after.slice(0, 2)).toEqual(before);
    expect(after.slice(2).map(({ description }) => description)).toEqual([
      "api access",
      "api tools",
      "api tools for writes",
      "api whose rows",
      "v1 10 schema",
      "v1 20 labs",
      "v1 20 samples",
    ]);
  });

  test("is left alone where they are not, and a B file builds an empty database", async () => {
    const project = await createMigrated({});
    const before = await project.database.query(HISTORY);
    const { views } = await adopt(project, { ...BY_LAB, tables: ["samples"] });
    await migrate(project);
    expect(await project.database.query(HISTORY)).toEqual(before);
    expect(views.map(({ view }) => view)).toEqual(["samples"]);

    const empty = await createProject();
    cpSync(project.dir, empty.dir, { recursive: true });
    await expect(migrate(empty)).rejects.toThrow("lacks the tables that the project began with");
    empty.write({ "db/B1__schema.sql": SAMPLES });
    await migrate(empty);
    expect(await queryAs(empty, "2", "select name from api_v1.samples")).toEqual([
      { name: "second" },
    ]);
  });
});

describe("from PostGraphile 4", () => {
  test("--naming v4 keeps the names", async () => {
    const project = await createExisting(SAMPLES);
    await adopt(project, { ...BY_LAB, naming: "v4" });
    expect(project.read(CONTRACT)).toMatch(/labByLabId[^]*allSamples|allSamples[^]*labByLabId/);
    expect(project.read("stillgate.config.ts")).toContain('naming: "v4"');
  });

  test("the guide freezes a schema as it is, and the audit's remedies lock no one out", async () => {
    const project = await createProject();
    const [visitor, owner] = [await createRole(project), await createRole(project)];
    const web = await createRole(project, `in role ${visitor}`);
    const sql = readFileSync(join(import.meta.dirname, "postgraphile4.sql"), "utf8");
    await project.database.query(`grant create on database ${project.database.name} to ${owner};
      set role ${owner}; ${sql.replaceAll("VISITOR", visitor)}`);
    const app = { schemas: ["app_public"], naming: "v4" };
    const endpoints = {
      v1: { ...app, roles: [visitor], jwt: { secret: JWT_SECRET } },
      internal: {
        ...app,
        roles: [web],
        anonymousRole: web,
        anonymousFields: ["forgotPassword", "allUsers"],
      },
    };
    const migrations = { schema: "stillgate_history" };
    project.write({
      "stillgate.config.json": JSON.stringify({ endpoints, migrations }),
      "db/.gitkeep": "",
    });
    await freeze(project);
    await migrate(project);
    expect(project.read(CONTRACT)).not.toContain("createNote");

    expect(await openFindings(project)).toEqual([
      "error definer-bypasses-rls app_public.forgot_password(text)",
      "error definer-public-execute app_public.add_note(text)",
      "error definer-public-execute app_public.current_user_id()",
      "error definer-public-execute app_public.forgot_password(text)",
      "error definer-search-path app_public.add_note(text)",
      "error table-in-version app_public.notes",
      "error table-in-version app_public.users",
      "warning definer-bypasses-rls app_public.add_note(text)",
      "warning definer-bypasses-rls app_public.current_user_id()",
    ]);
    const findings = await auditProject(await configOf(project));
    project.write({ "db/V1__remedies.sql": findings.map(({ fix }) => fix).join("\n") });
    await migrate(project);
    expect(await openFindings(project)).toEqual([]);

    const gateway = await project.serve();
    const user = gateway.partner(
      await internalToken({ aud: "stillgate:partners", session_id: "first", partner_id: 1 }),
    );
    await user(`mutation { addNote(input: { body: "new" }) { clientMutationId } }`);
    expect(
      (await user("{ viewer { notesByUserId { nodes { body } } } allNotes { totalCount } }")).data,
    ).toEqual({
      viewer: { notesByUserId: { nodes: [{ body: "of one" }, { body: "new" }] } },
      allNotes: { totalCount: 2 },
    });
    const stranger = gateway.internal();
    expect(
      (await stranger(`mutation { forgotPassword(input: { name: "two" }) { boolean } }`)).data,
    ).toEqual({
      forgotPassword: { boolean: true },
    });
    expect(
      (await stranger("{ allUsers { nodes { notesByUserId { totalCount } } } }")).data,
    ).toEqual({
      allUsers: { nodes: Array(2).fill({ notesByUserId: { totalCount: 0 } }) },
    });

    project.write({
      "db/V2__next.sql": "alter table app_private.sessions force row level security;",
    });
    await expect(migrate(project)).rejects.toThrow("definer-locked-out");
    project.write({ "db/V2__next.sql": "alter table app_public.notes rename body to text;" });
    await expect(migrate(project)).rejects.toMatchObject({ exitCode: 3 });
  });
});

test("300 tables, with names drawn to collide, all reach the contract", async () => {
  const parts = ["user", "User", "s", "_", "-", " ", "id", "2", "é", "node", "by", "Edge", "data"];
  const name = fc.array(fc.constantFrom(...parts), { minLength: 1, maxLength: 4 });
  const names = (count) =>
    fc.uniqueArray(
      name.map((words) => words.join("")),
      { minLength: count, maxLength: count },
    );
  const [tables] = fc.sample(names(300), { seed: 7, numRuns: 1 });
  const columns = fc.sample(names(3), { seed: 7, numRuns: 300 });
  const quote = pg.escapeIdentifier;
  const ddl = tables.map((table, at) => {
    const [key, parent, other] = columns[at].map(quote);
    return `create table ${quote(table)} (${key} integer primary key, tenant integer,
      ${parent} integer references ${quote(tables[at >> 1])}, ${other} text unique);`;
  });

  const project = await createExisting(ddl.join("\n"));
  const args = ["init", "--from-schema", "public", "--tenant-column", "tenant", "--json"];
  const { json, stderr } = await project.run(args);
  expect([stderr, json.warnings]).toEqual([
    "",
    [expect.stringMatching(/300 tables[^]*Start narrow/)],
  ]);
  expect(project.read(CONTRACT).match(/ implements Node /g)).toHaveLength(300 + 1);
});
