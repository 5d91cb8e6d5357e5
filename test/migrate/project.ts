import { afterAll, afterEach, beforeAll } from "vitest";
import { applyMigration, planMigrations, runCallbacks } from "../../src/migrate/index.ts";
import { connect, withTransaction } from "../../src/postgres/client.ts";
import { createDatabase } from "../support/database.ts";
import { createFolder, writeFiles } from "../support/files.ts";

// One database for the file, emptied after each test: creating one costs more than a test does.
export let database;
export let client;

beforeAll(async () => {
  database = await createDatabase();
  client = await connect(database.url);
});
afterEach(async () => {
  await client.query("rollback");
  await client.query("discard all");
  await client.query(
    "drop schema if exists public, other, stillgate cascade; create schema public",
  );
});
afterAll(() => client.end());

export const rows = async (sql) => (await client.query({ text: sql, rowMode: "array" })).rows;

/** A project whose `db/` holds `files`. */
export function project(files, overrides = {}) {
  const dir = createFolder({ "db/.keep": "" });
  const settings = {
    dir,
    location: "db",
    table: "flyway_schema_history",
    placeholders: {},
    outOfOrder: false,
    ...overrides,
  };
  const write = (more) => writeFiles(`${dir}/db`, more);
  write(files);
  return {
    dir,
    settings,
    write,
    plan: () => planMigrations(client, settings),
    /** What the gate does, without its checks. Returns the scripts that ran. */
    async migrate(options?, connection = client) {
      const plan = await planMigrations(connection, settings);
      await runCallbacks(connection, plan, "beforeMigrate", options);
      for (const { transactional, migrations } of plan.batches) {
        const apply = async () => {
          for (const each of migrations) await applyMigration(connection, plan, each, options);
        };
        await (transactional ? withTransaction(connection, apply) : apply());
      }
      await runCallbacks(connection, plan, "afterMigrate", options);
      return plan.pending.map(({ script }) => script);
    },
  };
}

export const failure = (promise) =>
  promise.then(
    () => Promise.reject(new Error("It succeeded.")),
    (error) => error,
  );
