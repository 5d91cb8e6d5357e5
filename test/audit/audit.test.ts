import { randomBytes } from "node:crypto";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { audit, formatFindings, ruleNames } from "../../src/audit/index.ts";
import { readCatalog } from "../../src/catalog/objects/read.ts";
import { connect, withClient, withTransaction } from "../../src/postgres/client.ts";
import { ensureStore } from "../../src/store/schema.ts";
import { createDatabase } from "../support/database.ts";
import { cases, project } from "./cases.ts";

const prefix = `audit_${randomBytes(4).toString("hex")}_`;
const named = (text) => text.replaceAll("ROLE_", prefix);
const scope = {
  versions: [{ name: "v1", schemas: ["api_v1"], roles: [named("ROLE_partner")] }],
  internal: { schemas: ["internal"], roles: [named("ROLE_staff")] },
  suppressions: [],
};

// What each caller can get a row or a value from, of all that is served to it.
const SERVED = `
  create function pg_temp.served(caller text, home regnamespace) returns setof text
  language plpgsql as $$
  declare query text; answers boolean;
  begin
    for query in
      select format('select exists (table %s.%I)', home, relname) from pg_class
      where relnamespace = home and relkind in ('r', 'p', 'v', 'm')
      union all
      select format('select %s.%I(%s) is not null', home, proname, repeat('1', pronargs))
      from pg_proc where pronamespace = home
    loop
      answers := false;
      begin
        perform set_config('role', caller, true);
        execute query into answers;
        raise 'undo';
      exception when others then
        if answers then return next query; end if;
      end;
    end loop;
  end $$;`;

/** Only a person can write their remedy. */
const WITHOUT_SQL = [
  "definer-crosses-partners",
  "private-type",
  "feed-not-recorded",
  "feed-misses-table",
];

let database, client;
const run = (sql) => client.query(named(sql));
const findings = (suppressions = []) => audit(client, { ...scope, suppressions });

async function served() {
  const { rows } = await run(`select pg_temp.served('ROLE_partner', 'api_v1') as query
    union all select pg_temp.served('ROLE_staff', 'internal')`);
  return rows.map(({ query }) => query);
}

// Nothing is ever committed, so no role is left in the cluster.
beforeAll(async () => {
  database = await createDatabase();
  client = await connect(database.url);
  await withTransaction(client, () => ensureStore(client));
  await run(`begin; set local jwt.claims.partner_id = 1; ${project} ${SERVED}`);
});
beforeEach(() => run("savepoint test"));
afterEach(() => run("rollback to test"));
afterAll(() => client.end());

test("a sound project has no findings", async () => {
  expect(await findings()).toEqual([]);
  expect(await served()).toHaveLength(3);
});

describe.each(ruleNames)("%s", (rule) => {
  const ofRule = async () =>
    (await findings()).filter((finding) => finding.rule === rule && !finding.suppressedBecause);

  test.each(cases[rule].filter(([, , objects]) => objects.length > 0))(
    "reports, and its SQL mends while callers keep their rows: %s",
    async (_, sql, objects) => {
      await run(sql);
      const found = await ofRule();
      expect(found.map(({ object }) => object)).toEqual(objects.map(named));
      const before = await served();
      for (const { fix } of found) await run(fix);
      expect(await ofRule()).toEqual(WITHOUT_SQL.includes(rule) ? found : []);
      expect(await served()).toEqual(expect.arrayContaining(before));
    },
  );

  test.each(cases[rule].filter(([, , objects]) => objects.length === 0))(
    "accepts: %s",
    async (_, sql) => {
      await run(sql);
      expect(await ofRule()).toEqual([]);
    },
  );
});

test.each([
  "create table internal.t (id int)",
  "create view internal.t as table internal.people; comment on view internal.t is '@primaryKey id'",
])("it is a warning until callers can reach it: %s", async (sql) => {
  await run(sql);
  expect(await findings()).toMatchObject([{ object: "internal.t", severity: "warning" }]);
  await run("grant select (id) on internal.t to ROLE_staff");
  expect(await findings()).toMatchObject([{ object: "internal.t", severity: "error" }]);
});

test.each([
  ["only writes a hidden log", "insert into private.log values (new.id)", []],
  ["reads a table with policies", "perform from internal.people", ["definer-bypasses-rls"]],
  ["reads one through a view", "perform from api_v1.people", ["definer-bypasses-rls"]],
  ["builds its command at run time", "execute tg_argv[0]", ["definer-bypasses-rls"]],
])("the errors of a superuser's definer trigger that %s", async (_, body, rules) => {
  await run(`create table private.log (id int);
    create function private.f() returns trigger language plpgsql security definer
      set search_path = '' as $$ begin ${body}; return null; end $$;
    create trigger t after update on internal.people for each row execute function private.f()`);
  const errors = (await findings()).filter(({ severity }) => severity === "error");
  expect(errors.map(({ rule }) => rule)).toEqual(rules);
});

describe("a suppression", () => {
  const rule = "table-without-rls";
  const object = "internal.t";
  beforeEach(() => run("create table internal.t (id int)"));

  test("is stated in config or in a comment", async () => {
    const expected = [{ rule, object, suppressedBecause: "Public data." }];
    expect(await findings([{ rule, object, reason: "Public data." }])).toMatchObject(expected);
    await run(`comment on table internal.t is '@auditIgnore ${rule} Public data.'`);
    expect(await findings()).toMatchObject(expected);
  });

  test.each([
    [rule, "gives no reason"],
    ["private-type Why not.", "matches no finding"],
  ])("of %j has no effect, and is reported: it %s", async (text, reason) => {
    await run(`comment on table internal.t is E'@auditIgnore ${text}\\nKept.'`);
    const [finding, unused] = await findings();
    expect(finding).not.toHaveProperty("suppressedBecause");
    expect(unused).toMatchObject({ severity: "warning", reason: expect.stringContaining(reason) });
    expect(unused.fix).toBe("comment on table internal.t is 'Kept.';");
  });
});

test("the audit is read-only, ignores the session's settings and leaves them alone", async () => {
  await run("create function api_v1.f(internal.people) returns int return 1");
  const expected = await findings();
  await run(`create table private.pg_proc (); set local search_path = private, internal, pg_catalog;
    set local quote_all_identifiers = on; set local transaction_read_only = on`);
  const settings = async () => (await run("select name, setting from pg_settings")).rows;
  const before = await settings();
  expect(expected).not.toEqual([]);
  expect(await findings()).toEqual(expected);
  expect(await settings()).toEqual(before);
});

test("a role without privileges gets the same findings", async () => {
  await run(`alter view api_v1.people owner to current_user; ${cases["sensitive-column"][0][1]}`);
  const expected = await findings();
  await run("set local role ROLE_other");
  expect(expected).toHaveLength(2);
  expect(await findings()).toEqual(expected);
});

test("schemas and roles may not exist yet, and no transaction is needed", async () => {
  expect(await withClient(database.url, (other) => audit(other, scope))).toEqual([]);
});

test("findings print with their rule, reason and SQL", async () => {
  expect(formatFindings([])).toBe("The audit found nothing to mend.");
  await run("alter function api_v1.act owner to current_user; create table internal.t ()");
  const found = await findings([
    { rule: "table-without-rls", object: "internal.t", reason: "Open." },
  ]);
  const { user } = (await run("select user")).rows[0];
  expect(formatFindings(found)).toBe(
    named(`The audit found 1 error and 0 warnings (1 suppressed).

  error    api_v1.act(integer)  [definer-bypasses-rls]
           Row-level security does not bind it: its owner ${user} is a superuser.
           alter function api_v1.act(integer) owner to ROLE_owner;

  ignored  internal.t  [table-without-rls]
           Open.

To accept a finding, begin the object's comment with: @auditIgnore RULE the reason`),
  );
});

test("values are sampled only on request, and never shown", async () => {
  const hash = `$2b$10$${"N9qo8uLOickgx2ZMRZoMye".repeat(2)}`;
  await client.query("update internal.people set name = $1 where id = 2", [hash]);
  expect(await findings()).toEqual([]);
  const found = await audit(client, { ...scope, samplesValues: true });
  expect(found).toMatchObject([
    {
      object: "api_v1.people.name",
      severity: "error",
      reason: expect.stringContaining("password hashes"),
    },
  ]);
  expect(JSON.stringify(found)).not.toContain("N9qo8");
});

test("values that only look random are a warning", async () => {
  await run("update internal.people set name = md5(name)");
  expect(await audit(client, { ...scope, samplesValues: true })).toMatchObject([
    { object: "api_v1.people.name", severity: "warning" },
  ]);
});

test("partners who share a prepared statement get each other's rows only while the audit objects", async () => {
  await run(`create function private.me() returns int immutable
      return current_setting('jwt.claims.partner_id')::int;
    create view api_v1.mine as select name from internal.people where id = private.me();
    alter view api_v1.mine owner to ROLE_staff; grant select on api_v1.mine to ROLE_partner`);
  const alternate = async () => {
    const names = [];
    for (const partner of [1, 2, 1, 2]) {
      await run(`set local jwt.claims.partner_id = ${partner}; set local role ROLE_partner`);
      names.push((await client.query({ name: "mine", text: "table api_v1.mine" })).rows[0].name);
    }
    await run("reset role");
    return names;
  };
  const errors = async () => (await findings()).filter(({ severity }) => severity === "error");

  expect(await alternate()).toEqual(["One", "One", "One", "One"]);
  const [finding] = await errors();
  expect(finding).toMatchObject({ rule: "immutable-reads-setting", object: "private.me()" });
  await run(finding.fix);
  expect(await alternate()).toEqual(["One", "Two", "One", "Two"]);
  expect(await errors()).toEqual([]);
});

test("a NOT NULL is believed only once it is validated", async () => {
  const { rows } = await run("select current_setting('server_version_num')::int >= 180000 as has");
  if (!rows[0].has) return console.warn("Skipped: only PostgreSQL 18 has NOT NULL NOT VALID.");
  const isNotNull = async () =>
    [...(await readCatalog(client)).relations.values()]
      .find(({ id }) => id === "internal.people")
      .columns.find(({ name }) => name === "name").notNull;
  await run("alter table internal.people add constraint named not null name not valid");
  expect(await isNotNull()).toBe(false);
  await run("alter table internal.people validate constraint named");
  expect(await isNotNull()).toBe(true);
});
