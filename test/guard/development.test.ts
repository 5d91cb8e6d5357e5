// What guard does for a development database: Prisma's shadow databases, and a reset.
import { randomUUID } from "node:crypto";
import { beforeAll, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { guardCommand } from "../../src/guard/guard.ts";
import { formatGuardReport } from "../../src/guard/report.ts";
import { resetWith } from "../../src/guard/reset.ts";
import { createStarter } from "../support/starter.ts";
import { toolOf } from "./support.ts";

let project, config;

beforeAll(async () => {
  project = await createStarter();
  config = await loadConfig({ dir: project.dir, environment: project.env });
});

const query = (sql, values?) => project.database.query(sql, values);
const exists = async (name) => (await query("select to_regclass($1) as it", [name]))[0].it !== null;

/** Guards a tool that makes a shadow database, and then does `work`. */
async function withShadow(options, work) {
  const name = `prisma_migrate_shadow_db_${randomUUID()}`;
  const { words, runs } = await toolOf(async (open, url) => {
    const main = await open();
    const openOther = (pathname) =>
      open({ connectionString: Object.assign(new URL(url), { pathname }).href });
    await main.query(`create database "${name}"`);
    return work({ main, name, openOther });
  });
  const outcome = await guardCommand(config, words, options).catch((error) => error);
  expect(await query("select from pg_database where datname = $1", [name])).toEqual([]);
  return { outcome, seen: runs[0] };
}

test("with --dev a shadow database passes by the gate, and no other does", async () => {
  const { outcome, seen } = await withShadow({ dev: true }, async ({ main, name, openOther }) => {
    const shadow = await openOther(name);
    await shadow.query("create table in_shadow (n int)");
    await shadow.query("create index concurrently on in_shadow (n)");
    await shadow.end();
    await main.query(`drop database if exists "${name}" with (force)`);
    await main.query("create table in_main ()");
    const codeOf = (other) => openOther(other).catch(({ code }) => code);
    return [await codeOf(name), await codeOf("postgres")];
  });
  expect(seen).toEqual({ value: ["28000", "28000"] });
  expect(outcome.committed).toHaveLength(1);
  expect([await exists("in_main"), await exists("in_shadow")]).toEqual([true, false]);
});

test.each([
  ["without --dev", {}, "select 1", /give guard --dev/],
  ["that a failed tool leaves", { dev: true }, "select 1 / 0", /exited with 1/],
  [
    "of a tool that drops another's",
    { dev: true },
    "drop database if exists prisma_migrate_shadow_db_other",
    /cannot be rolled back/,
  ],
])("a shadow database %s is not there afterwards", async (_, options, sql, said) => {
  const { outcome } = await withShadow(options, ({ main }) => main.query(sql));
  expect(`${outcome.message}\n${outcome.hint}`).toMatch(said);
});

test("a reset runs the repeatable files again, and does not say that v1 holds", async () => {
  const { words } = await toolOf(async (open) => {
    await (await open()).query("drop view api_v1.parcels cascade");
  });
  const report = await resetWith(config, words, { strict: false, copy: false });
  expect(await exists("api_v1.parcels")).toBe(true);
  expect(formatGuardReport(report)).toMatch(/A reset runs outside the gate/);
  expect(formatGuardReport(report)).not.toMatch(/holds/);
});

test("a reset that fails says that it ran outside guard", async () => {
  await expect(resetWith(config, ["no-such-program"], {})).rejects.toMatchObject({
    code: "GUARD_COMMAND_FAILED",
    hint: expect.stringContaining("what it did stays"),
  });
});
