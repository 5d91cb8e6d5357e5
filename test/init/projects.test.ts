import { randomBytes } from "node:crypto";
import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterAll, describe, expect, test } from "@jest/globals";
import fc from "fast-check";
import pg from "pg";
import { freezeVersion } from "../../src/gate/freeze.ts";
import { migrateProject } from "../../src/gate/migrate.ts";
import { initFromSchema } from "../../src/init/from-schema.ts";
import { initStarter } from "../../src/init/starter.ts";
import { withClient } from "../../src/postgres/client.ts";
import { createFolder } from "../support/files.ts";
import { createProject } from "../support/project.ts";
import { configOf, createExisting, filesOf, openFindings, queryAs } from "./support.ts";

const CONTRACT = "test/contract/v1/schema.graphql";

const SAMPLES = `
  create table labs (id integer primary key);
  create table samples (id integer primary key, lab_id integer not null references labs, name text);
  insert into labs values (1), (2);
  insert into samples values (1, 1, 'first'), (2, 2, 'second');`;

const adopt = ({ dir, env }, choices = {}) =>
  initFromSchema({ dir, environment: env, schema: "public", naming: "simple", ...choices });
const migrate = async (project) =>
  migrateProject(await configOf(project), { waitForGateways: false });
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
    ["an unknown column", choosing({ tenantColumn: "x" }), {}, "INIT_UNKNOWN_COLUMN"],
    [
      "partners' rows in --shared",
      choosing({ tenantColumn: "lab_id", shared: ["samples"] }),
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
    await expect(adopt(project)).rejects.toMatchObject({
      code: "INIT_REHEARSAL_FAILED",
      hint: expect.stringContaining("CREATEROLE"),
    });
    expect(filesOf(project)).toEqual([]);
  });
});

test("an owner who is no superuser adopts its own tables, closed until told otherwise", async () => {
  const project = await createProject({ ".gitignore": "mine\n" });
  const owner = await logInAsNewRole(project, "createrole");
  await project.database.query(`
    do $$ begin create role api_owner; exception when duplicate_object or unique_violation then end $$;
    do $$ begin create role api_partner; exception when duplicate_object or unique_violation then end $$;
    do $$ begin create role stillgate_gateway noinherit; exception when duplicate_object or unique_violation then end $$;
    grant api_owner, api_partner, stillgate_gateway to ${owner} with admin option;
    alter database ${project.database.name} owner to ${owner};
    create table strangers (id integer primary key);
    set role ${owner}; ${SAMPLES}`);

  const { stdout } = await project.run(["init", "--from-schema", "public"]);
  expect(stdout).toMatch(/Nobody sees any row[^]*samples +no --tenant-column/);
  expect(stdout).toMatch(/strangers +this database user does not own it/);
  expect(project.read(".gitignore")).toBe("mine\n");

  project.write({ "db/V2__more.sql": "create table later (id integer);" });
  await migrate(project);
  expect(await queryAs(project, "1", "table api_v1.samples")).toEqual([]);
  expect(await project.database.query("table public.later")).toEqual([]);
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
    await adopt(project, { tenantColumn: "lab_id" });
    await migrate(project);
    const after = await project.database.query(HISTORY);
    expect(after.slice(0, 2)).toEqual(before);
    expect(after.slice(2).map(({ description }) => description)).toEqual([
      "api access",
      "v1 10 views",
    ]);
  });

  test("is left alone where they are not, and a B file builds an empty database", async () => {
    const project = await createMigrated({});
    const before = await project.database.query(HISTORY);
    const { views } = await adopt(project, { tenantColumn: "lab_id", tables: ["samples"] });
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

describe("PostGraphile 4's names", () => {
  test("are kept by --naming v4", async () => {
    const project = await createExisting(SAMPLES);
    await adopt(project, { naming: "v4" });
    expect(project.read(CONTRACT)).toMatch(/labByLabId[^]*allSamples|allSamples[^]*labByLabId/);
    expect(project.read("stillgate.config.ts")).toContain('naming: "v4"');
  });

  test("are frozen by serving the schema as it is, with its functions but no generated mutations", async () => {
    const project = await createProject();
    const visitor = await createRole(project);
    await project.database.query(`
      create schema app; set search_path = app; ${SAMPLES}
      alter table labs enable row level security; alter table samples enable row level security;
      create policy own on labs using (id::text = current_setting('jwt.claims.partner_id', true));
      create policy own on samples using (lab_id in (select id from labs));
      create function rename_sample(id integer, name text) returns samples language sql
        as 'update app.samples set name = $2 where id = $1 returning *';
      grant usage on schema app to ${visitor}; grant all on labs, samples to ${visitor}`);
    const v1 = { schemas: ["app"], roles: [visitor], naming: "v4" };
    project.write({
      "stillgate.config.json": JSON.stringify({
        endpoints: { internal: false, v1 },
        migrations: { schema: "stillgate_history" },
      }),
      "db/.gitkeep": "",
    });
    await freeze(project);
    await migrate(project);

    const partner = await firstPartner(project);
    await partner(`mutation { renameSample(input: { id: 1, name: "new" }) { sample { id } } }`);
    expect((await partner("{ allSamples { nodes { name labByLabId { id } } } }")).data).toEqual({
      allSamples: { nodes: [{ name: "new", labByLabId: { id: 1 } }] },
    });
    expect(project.read(CONTRACT)).not.toContain("createSample");

    project.write({ "db/V1__rename.sql": "alter table app.samples rename name to title;" });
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
  expect([stderr, json.warnings]).toEqual(["", []]);
  expect(project.read(CONTRACT).match(/ implements Node /g)).toHaveLength(300 + 1);
});
