import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";
import { createDatabase } from "../support/database.ts";
import { repository } from "../support/files.ts";

const read = (...path) => readFileSync(join(repository, "db", ...path), "utf8");
const scripts = (folder) =>
  readdirSync(join(repository, "db", folder))
    .sort((a, b) => a.localeCompare(b, "en", { numeric: true }))
    .map((name) => read(folder, name));
const [history, v1, seed] = [scripts("internal"), scripts("api_v1"), read("seed.sql")];
const [, password] = /^-- dev: Staff sign-in: admin@lab\.example \/ (.+)$/m.exec(seed);

const partner = (id) => ["api_partner", "jwt.claims.partner_id", id];
const staff = (id) => ["internal_user", "jwt.claims.user_id", id];
const [admin, technician, service] = [staff(1), staff(2), staff("")];
const stranger = ["internal_anonymous", "jwt.claims.user_id", ""];
const DENIED = "42501";

let lab;
beforeAll(async () => {
  lab = await createDatabase();
  await lab.query([...history, ...v1, seed].join("\n"));
});

const become = (client, caller) =>
  client.query("select set_config('role', $1, true), set_config($2, $3, true)", caller);

/** Runs steps (callers and statements) in a transaction; gives the last rows or the error's code. */
async function attempt(client, steps) {
  let rows;
  await client.query("begin");
  try {
    for (const step of steps) {
      if (Array.isArray(step)) await become(client, step);
      else ({ rows } = await client.query({ text: step, rowMode: "array" }));
    }
    return rows;
  } catch (error) {
    return error.code === "P0001" ? error.hint : error.code;
  }
}
// Closing the connection rolls back.
const run = (...steps) => withClient(lab.url, (client) => attempt(client, steps));

const register = (args) => `select id from api_v1.register_sample(${args})`;
const record = (args) => `select id from api_v1.record_result(${args})`;
const setStatus = (id) => `select status from api_v1.update_sample_status(${id}, 'REJECTED')`;
const withdraw = (id) => `select api_v1.withdraw_sample(${id})`;
const traces = (schema, id) => `select
  (select count(*)::int from ${schema}.samples where id = ${id}),
  (select count(*)::int from ${schema}.results where sample_id = ${id}),
  (select count(*)::int from ${schema}.custody_events where sample_id = ${id})`;

describe("a partner", () => {
  test.each([
    ["partners", "id", 2, 2],
    ["projects", "id", 3, 4],
    ["samples", "id", 17, 31],
    ["search_samples('tube')", "id", 17, 31],
    ["results", "sample_id", 17, 31],
    ["custody_events", "sample_id", 17, 31],
    ["assays", "id", 1, 4],
  ])("sees its own %s, and none without a claim", async (view, key, first, last) => {
    const range = `select min(${key}), max(${key}) from api_v1.${view}`;
    expect(await run(partner(2), range)).toEqual([[first, last]]);
    expect(await run(partner(""), range)).toEqual([[null, null]]);
    expect(await run("set local role api_partner", range)).toEqual([[null, null]]);
  });

  test.each([
    ["select from internal.samples", DENIED],
    ["select from private.passwords", DENIED],
    ["update api_v1.samples set label = 'x'", DENIED],
    ...[17, 999].flatMap((id) => [
      [setStatus(id), "SAMPLE_NOT_FOUND"],
      [withdraw(id), "SAMPLE_NOT_FOUND"],
      [record(`${id}, 1, 1, 'k'`), "SAMPLE_NOT_FOUND"],
    ]),
    [setStatus(16), "SAMPLE_NOT_FOUND"],
    [register("3, 'B', 'x', 1"), "PROJECT_NOT_FOUND"],
    [register("1, 'a b', 'x', 1"), "INVALID_BARCODE"],
    [register("1, 'B', repeat('x', 201), 1"), "INVALID_LABEL"],
    ...["0", "1e300", "'NaN'"].map((ml) => [register(`1, 'B', 'x', ${ml}`), "INVALID_VOLUME"]),
    [register("1, 'TUBE-0001', 'Serum 1', 2"), "BARCODE_CONFLICT"],
    [register("2, 'TUBE-0016', 'Serum 16', 1.75"), "BARCODE_CONFLICT"],
    [record("1, 99, 1, 'k'"), "ASSAY_NOT_FOUND"],
    [record("1, 1, 'NaN', 'k'"), "INVALID_VALUE"],
    [record("1, 1, 1, ''"), "INVALID_IDEMPOTENCY_KEY"],
    [`${record("1, 1, 1, 'k'")} union all ${record("1, 1, 2, 'k'")}`, "IDEMPOTENCY_CONFLICT"],
  ])("is refused `%s` with %s", async (statement, code) => {
    expect(await run(partner(1), statement)).toBe(code);
  });

  test("may use a barcode and a key that another partner has used", async () => {
    const first = [partner(1), record("1, 1, 1, 'k'"), partner(2)];
    expect(await run(...first, record("17, 1, 2, 'k'"))).toEqual([[expect.any(Number)]]);
    expect(await run(partner(2), register("3, 'TUBE-0001', 'x', 1"))).toEqual([
      [expect.any(Number)],
    ]);
  });

  test.each([
    register("5, 'RETRY', 'x', 1.0005"),
    record("33, 1, 0.1, 'retry'"),
    setStatus(34),
    withdraw(35),
  ])("gets one answer from `%s` and a retry that overlaps it", (statement) =>
    withClient(lab.url, async (first) => {
      const answer = await attempt(first, [partner(3), statement]);
      const retry = run(partner(3), statement);
      const blocked = "select from pg_locks where pg_backend_pid() = any (pg_blocking_pids(pid))";
      while ((await first.query(blocked)).rowCount === 0);
      await first.query("commit");
      expect(answer).toEqual([[expect.anything()]]);
      expect(await retry).toEqual(answer);
    }),
  );
});

describe("staff", () => {
  const signIn = (email, secret) =>
    `select role, user_id, exp > extract(epoch from now()) from internal.authenticate('${email}', '${secret}')`;
  const enrol = (email, secret = "a long password") =>
    `select from internal.register_user('${email}', 'New', '${secret}', false)`;
  const change = (old) => `select from internal.change_password('${old}', 'another password')`;
  const rename = "update internal.users set name = 'x' returning id";
  const me = "select email from internal.current_user()";
  const token = (id) => [["internal_user", id, true]];
  const noToken = [[null, null, null]];

  test.each([
    ["sign in", [stranger, signIn(" Admin@lab.example", password)], token(1)],
    ["get no token for a wrong password", [stranger, signIn("admin@lab.example", "x")], noToken],
    ["get no token for an unknown email", [stranger, signIn("x@lab.example", password)], noToken],
    ["are nobody before signing in", [stranger, me], [[null]]],
    ["are somebody afterwards", [technician, me], [["technician@lab.example"]]],
    ["edit only their own row", [technician, rename], [[2]]],
    ["edit no row as a service", [service, rename], []],
    [
      "cannot promote themselves",
      [technician, "update internal.users set is_admin = true"],
      DENIED,
    ],
    ["cannot read hashes", [admin, "select from private.passwords"], DENIED],
    ["cannot edit custody", [admin, "update internal.custody_events set note = ''"], DENIED],
    [
      "sign in once an admin registers them",
      [admin, enrol("New@lab.example"), stranger, signIn("new@lab.example", "a long password")],
      token(3),
    ],
    ["register nobody as a technician", [technician, enrol("a@b")], "ADMIN_REQUIRED"],
    ["register nobody as a service", [service, enrol("a@b")], "ADMIN_REQUIRED"],
    ["cannot share an email", [admin, enrol("ADMIN@lab.example")], "EMAIL_TAKEN"],
    [
      "need a password that bcrypt can hold",
      [admin, enrol("a@b", "é".repeat(37))],
      "INVALID_PASSWORD",
    ],
    [
      "change their password",
      [admin, change(password), signIn("admin@lab.example", "another password")],
      token(1),
    ],
    ["need the old password to change it", [admin, change("wrong")], "WRONG_PASSWORD"],
    ["have no password as a service", [service, change(password)], "SIGN_IN_REQUIRED"],
    [
      "add rows that take the partner of their parent",
      [
        technician,
        "insert into internal.custody_events (sample_id, location) values (17, 'Bench') returning partner_id, handler_id",
      ],
      [[2, 2]],
    ],
    [
      "cannot move a sample to another partner's project",
      [service, "update internal.samples set project_id = 3 where id = 1"],
      "23503",
    ],
  ])("%s", async (_, steps, expected) => {
    expect(await run(...steps)).toEqual(expected);
  });

  test("a stranger can execute only authenticate and current_user", async () => {
    const executable = `select proname::text from pg_proc
      where pronamespace = 'internal'::regnamespace and has_function_privilege(oid, 'execute')
      order by 1`;
    expect(await run(stranger, executable)).toEqual([["authenticate"], ["current_user"]]);
  });
});

test("a withdrawn sample is hidden from everyone until staff restore it", async () => {
  const withdrawn = [partner(1), withdraw(1)];
  expect(await run(...withdrawn, traces("api_v1", 1))).toEqual([[0, 0, 0]]);
  expect(await run(...withdrawn, service, traces("internal", 1))).toEqual([[0, 0, 0]]);
  const listed = "select min(id) from internal.withdrawn_samples()";
  expect(await run(...withdrawn, service, listed)).toEqual([[1]]);
  const restored = [...withdrawn, service, "select internal.restore_sample(1)"];
  expect(await run(...restored, partner(1), traces("api_v1", 1))).toEqual([[1, 3, 3]]);
});

test("changes are announced to the sample's partner, and bulk changes in summary", async () => {
  const heard = [];
  const add = (from, to) => `insert into internal.samples (id, project_id, barcode, name, volume_ul)
    select n, 100, n, 'x', 1 from generate_series(${from}, ${to}) as n`;
  await withClient(lab.url, async (client) => {
    client.on("notification", ({ channel, payload }) => heard.push([channel, JSON.parse(payload)]));
    for (const statement of [
      'listen "sample_changed:100"; listen "sample_changed:1"; listen "postgraphile:samples"',
      "insert into internal.partners (id, name) values (100, 'x')",
      "insert into internal.projects (id, partner_id, name) values (100, 100, 'x')",
      add(1000, 1000),
      "update internal.samples set status = 'RECEIVED' where id = 1000",
      "select internal.withdraw_sample(1000)",
      "select internal.withdraw_sample(1000)",
      "select internal.restore_sample(1000)",
      add(1001, 2001),
      "delete from internal.partners where id = 100",
    ]) {
      await client.query(statement);
    }
  });
  const announced = (event, id) => [
    ["sample_changed:100", { event, key: { id } }],
    ["postgraphile:samples", { event, __node__: ["samples", id] }],
  ];
  expect(heard).toEqual([
    ...["CREATED", "UPDATED", "DELETED", "CREATED"].flatMap((event) => announced(event, 1000)),
    ["postgraphile:samples", { event: "BULK", count: 1001 }],
    ...Array.from({ length: 1002 }, (_, n) => announced("DELETED", 1000 + n)).flat(),
  ]);
});

test("v1 shows rows from before the refactors as they were written", async () => {
  const old = await createDatabase();
  const rows = `
    insert into internal.partners (id, name, contact_email) values (1, 'P', 'p@lab.example');
    insert into internal.projects (id, partner_id, name) values (1, 1, 'P');
    insert into internal.samples (project_id, barcode, label, volume_ml) values (1, 'B', 'Old', 1.005);`;
  await old.query([...history.slice(0, 6), rows, ...history.slice(6), ...v1].join("\n"));
  const served = "select label, volume_ml, contact_email from api_v1.samples, api_v1.partners";
  expect(await withClient(old.url, (client) => attempt(client, [partner(1), served]))).toEqual([
    ["Old", 1.005, "p@lab.example"],
  ]);
});

test("running a repeatable file or the seed again changes nothing", async () => {
  const state = `
    select relname::text, relacl::text, obj_description(oid, 'pg_class') from pg_class
    where relnamespace = 'api_v1'::regnamespace
    union all select proname, proacl::text, obj_description(oid, 'pg_proc') from pg_proc
    where pronamespace = 'api_v1'::regnamespace
    union all select 'rows', count(*)::text, null from internal.results
    order by 1`;
  const before = await lab.query(state);
  for (const script of [...v1, seed]) expect(await lab.query(script + state)).toEqual(before);
});

test("nothing stops a later migration from rewriting samples or widening their view", async () => {
  const widened = v1[0].replace("\nfrom internal.samples\n", ", weight from internal.samples ");
  const migration = "alter table internal.samples add weight float8 default random()";
  const weighed = "select weight < 1 from api_v1.register_sample(1, 'B', 'x', 1)";
  const rows = await withClient(lab.url, async (client) => {
    await client.query(`begin; ${migration}; ${widened}`);
    return attempt(client, [partner(1), weighed]);
  });
  expect(rows).toEqual([[true]]);
});

test("a copy of v1 under another name is a version of its own", async () => {
  const v2 = v1.map((script) => script.replaceAll("api_v1", "api_v2"));
  const steps = [...v2, "drop schema api_v1 cascade"].join("\n");
  const rows = await withClient(lab.url, async (client) => {
    await client.query(`begin; ${steps}`);
    return attempt(client, [partner(1), setStatus(1).replace("api_v1", "api_v2")]);
  });
  expect(rows).toEqual([["REJECTED"]]);
});
