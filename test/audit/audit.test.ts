import { randomBytes } from "node:crypto";
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from "@jest/globals";
import { audit, formatFindings, looksSecret, ruleNames } from "../../src/audit/index.ts";
import { connect, withClient } from "../../src/postgres/client.ts";
import { createDatabase } from "../support/database.ts";
import { cases, project } from "./cases.ts";

const prefix = `audit_${randomBytes(4).toString("hex")}_`;
const named = (text) => text.replaceAll("ROLE_", prefix);
const scope = {
  versions: [{ name: "v1", schemas: ["api_v1"], roles: [named("ROLE_partner")] }],
  internal: { schemas: ["internal"], roles: [named("ROLE_staff")] },
  suppressions: [],
};

let database, client;
const run = (sql) => client.query(named(sql));
const findings = (suppressions = []) => audit(client, { ...scope, suppressions });

// Nothing is ever committed, so no role is left in the cluster.
beforeAll(async () => {
  database = await createDatabase();
  client = await connect(database.url);
  await run(`begin; ${project}`);
});
beforeEach(() => run("savepoint test"));
afterEach(() => run("rollback to test"));
afterAll(() => client.end());

test("a sound project has no findings", async () => {
  expect(await findings()).toEqual([]);
});

describe.each(ruleNames)("%s", (rule) => {
  const ofRule = async () => (await findings()).filter((finding) => finding.rule === rule);

  test.each(cases[rule].filter(([, , objects]) => objects.length > 0))(
    "reports, and its SQL mends: %s",
    async (_, sql, objects) => {
      await run(sql);
      const found = await ofRule();
      expect(found.map(({ object }) => object)).toEqual(objects.map(named));
      for (const { fix } of found) await run(fix);
      expect(await ofRule()).toEqual([]);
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
           -- See that ROLE_owner has the grants and policies that the function needs.

  ignored  internal.t  [table-without-rls]
           Open.

To accept a finding, begin the object's comment with: @auditIgnore RULE the reason`),
  );
});

test.each([
  [true, ["password", "PasswordHash", "api_key", "apiKey", "key_hash", "refresh_token", "SSN"]],
  [false, ["secretary", "password_changed_at", "has_password", "token_count", "idempotency_key"]],
])("looksSecret is %s of %j", (expected, names) => {
  expect(names.filter((name) => looksSecret(name) !== expected)).toEqual([]);
});
