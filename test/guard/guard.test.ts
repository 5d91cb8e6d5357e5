// `guard` and `fix` with the real gate, on the starter project.
import { beforeAll, describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { guardWithAdvice } from "../../src/fix/advised.ts";
import { commandLine, formatGuardReport } from "../../src/guard/report.ts";
import { connect } from "../../src/postgres/client.ts";
import { eventually, runCli, startCli } from "../support/process.ts";
import { createStarter } from "../support/starter.ts";
import { toolOf } from "./support.ts";

const DOUBLE = "update internal.parcels set weight_grams = weight_grams * 2";
let project, config;

beforeAll(async () => {
  project = await createStarter();
  config = await loadConfig({ dir: project.dir, environment: project.env });
  await project.database.query("create table history (name text); create sequence counter");
});

const sending = (...queries) =>
  toolOf(async (open) => {
    const client = await open();
    for (const query of queries) await client.query(query);
  });
const guard = async (tool, options?) =>
  guardWithAdvice(config, (await tool).words, options).catch((error) => error);
const note = (name) => `insert into history values ('${name}')`;
const isNoted = async (name) =>
  (await project.database.query("select from history where name = $1", [name])).length > 0;
const exists = async (name) =>
  (await project.database.query("select to_regclass($1) as it", [name]))[0].it !== null;

test("a harmless change commits with its history, and reloads the gateways", async () => {
  const generation = async () =>
    Number((await project.database.query("table stillgate.state"))[0].generation);
  const before = await generation();
  const report = await guard(sending("begin", "create table extra ()", note("harmless"), "commit"));
  expect(formatGuardReport(report)).toMatch(
    /Committed .*\n.*locks were held for .*\nv1 holds[^]*overrides/,
  );
  expect([await isNoted("harmless"), await generation()]).toEqual([true, before + 1]);
});

test("a change that is proved unaffected runs once, though its history row differs each time", async () => {
  await project.database.query(`create table "_tool_migrations" (id uuid, at timestamptz)`);
  const report = await guard(
    sending(
      "select pg_advisory_lock(1)",
      `table "_tool_migrations"`,
      `insert into "_tool_migrations" values (gen_random_uuid(), now()) returning *`,
      "alter table internal.parcels add unserved text",
      `update "_tool_migrations" set at = now()`,
    ),
  );
  expect(report).toMatchObject({ applications: 1 });
});

test("a check rolls back", async () => {
  expect(await guard(sending(note("checked")), { check: true })).toMatchObject({ committed: [] });
  expect(await isNoted("checked")).toBe(false);
});

test("a refusal takes the history and the sequences back too", async () => {
  const position = () => project.database.query("select last_value, is_called from counter");
  const before = await position();
  const error = await guard(
    sending(DOUBLE, "select setval('counter', 9)", note("refused"), "commit"),
  );
  expect(error).toMatchObject({
    exitCode: 3,
    message: expect.stringContaining("v1:Parcel.weightGrams"),
    hint: expect.stringContaining("give stillgate:\n  --accept v1:Parcel.weightGrams"),
  });
  expect([await isNoted("refused"), await position()]).toEqual([false, before]);
});

test("what comes before a split is gated first", async () => {
  const error = await guard(sending(DOUBLE, "create index concurrently early on history (name)"));
  expect([error.exitCode, await exists("early")]).toEqual([3, false]);
});

test("a refusal after a split says what has committed", async () => {
  const error = await guard(
    sending(
      note("first"),
      "create index concurrently late on history (name)",
      note("second"),
      DOUBLE,
    ),
  );
  expect(error.message).toMatch(/up to: create index concurrently late.* had to commit first/);
  expect([await isNoted("first"), await exists("late"), await isNoted("second")]).toEqual([
    true,
    true,
    false,
  ]);
});

test("an index that would reject a partner's writes is refused before it is built", async () => {
  const error = await guard(
    sending(
      "create unique index concurrently strict on internal.parcels (partner_id, weight_grams)",
    ),
  );
  expect([error.exitCode, await exists("internal.strict")]).toEqual([3, false]);
});

test("a lock is waited for as under migrate", async () => {
  const holder = await connect(project.database.url);
  await holder.query("begin; lock history");
  const tool = await sending(note("blocked"));
  const migrations = { ...config.migrations, lockTimeoutMs: 50, lockAttempts: 2 };
  const error = await guardWithAdvice({ ...config, migrations }, tool.words).catch((each) => each);
  await holder.end();
  expect([error.code, await isNoted("blocked")]).toEqual(["MIGRATION_BLOCKED", false]);
});

test("a lost connection is named, and a password in the command is not", async () => {
  const tool = await toolOf(async (open) => {
    const client = await open();
    const { rows } = await client.query(`select pg_backend_pid() as pid`);
    await client.query(note("lost"));
    await project.database.query("select pg_terminate_backend($1, 60000)", [rows[0].pid]);
    await client.query("select 1");
  });
  expect([(await guard(tool)).code, await isNoted("lost")]).toEqual([
    "DATABASE_UNREACHABLE",
    false,
  ]);
  expect(commandLine(["a b", "postgres://u:secret@h", "--password=secret"])).toBe(
    "'a b' postgres://u:***@h --password=***",
  );
});

test.each([
  [["no-such-program"], "GUARD_COMMAND_FAILED", /was not found/],
  [[process.execPath, "--eval", ""], "GUARD_NOT_CONNECTED", /never connected/],
])("%j fails with 1", async (words, code, message) => {
  expect(await guard({ words })).toMatchObject({
    code,
    exitCode: 1,
    message: expect.stringMatching(message),
  });
});

test("fix mends a tool's change, and the edited files run after the tool", async () => {
  const tool = await sending(
    "alter table internal.parcels rename destination to town",
    note("renamed"),
  );
  expect((await guard(tool)).hint).toContain(`stillgate fix -- ${tool.words.join(" ")}`);
  expect(
    (await runCli(["fix", "--dir", project.dir, "--", ...tool.words], project.env)).stdout,
  ).toMatch(/^Edited 2 files\..*\nApply it with the same command after: stillgate guard --$/m);
  expect(await isNoted("renamed")).toBe(false);
  expect((await guard(tool)).committed).toEqual([
    expect.any(String),
    expect.stringMatching(/views/),
    expect.stringMatching(/functions/),
  ]);
  expect(await isNoted("renamed")).toBe(true);
});

describe("the command", () => {
  const start = (flags, words, env = {}) =>
    startCli(["--dir", project.dir, "guard", ...flags, "--", ...words], { ...project.env, ...env });

  test("says where the tool's flags go", async () => {
    const { code, stderr } = await project.apart.run([
      "guard",
      "npx",
      "knex",
      "--env",
      "production",
    ]);
    expect([code, stderr]).toEqual([2, expect.stringMatching(/'--env'[^]*goes after --/)]);
  });

  test("gives the tool its own environment with the proxy's address, and keeps --json clean", async () => {
    const script = `console.log(JSON.stringify([process.argv[1], process.env]))`;
    const env = { DIRECT_URL: project.database.url, PGSERVICE: "elsewhere" };
    const cli = start(["--json"], [process.execPath, "--eval", script, "{url}"], env);
    expect(await cli.exited).toBe(1);
    expect(JSON.parse(cli.stdout).error.code).toBe("GUARD_NOT_CONNECTED");
    const [url, seen] = JSON.parse(cli.stderr);
    expect(url).toContain(`:${seen.PGPASSWORD}@127.0.0.1:${seen.PGPORT}/`);
    expect(seen).toMatchObject({ DATABASE_URL: url, DIRECT_URL: url });
    expect([seen.NODE_ENV, seen.PGSERVICE]).toEqual([undefined, undefined]);
  });

  test("leaves nothing when it is killed", async () => {
    const { words, runs } = await toolOf(async (open) => {
      const client = await open();
      await client.query(`begin; create table killed (); ${note("killed")}; commit`);
      cli.child.kill("SIGKILL");
      await client.query("select pg_sleep(60)");
    });
    const cli = start([], words);
    await eventually(() => runs.length > 0, { timeoutMs: 90_000 });
    await project.database.query("begin; lock history; commit");
    expect([await exists("killed"), await isNoted("killed")]).toEqual([false, false]);
  });
});
