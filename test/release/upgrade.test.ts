// The upgrade of the `stillgate` schema, from the format and the rows that each release left.
import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";
import { STORE_MIGRATIONS } from "../../src/store/migrations.ts";
import { ensureStore } from "../../src/store/schema.ts";
import { createDatabase } from "../support/database.ts";

const dumps = globSync("*/database.sql", { cwd: import.meta.dirname });

test.each(dumps)("upgrading %s keeps every row, and locks nothing in use", async (dump) => {
  const database = await createDatabase();
  await database.query(readFileSync(join(import.meta.dirname, dump), "utf8"));
  const tables = await database.query(
    `select oid::regclass::text as name from pg_class
     where relnamespace = 'stillgate'::regnamespace and relkind = 'r' and relname <> 'upgrades'`,
  );
  const names = tables.map(({ name }) => name);
  const rows = () => Promise.all(names.map((name) => database.query(`table ${name} order by 1`)));
  const before = await rows();
  expect(before.flat().length).toBeGreaterThan(10);

  await withClient(database.url, async (client) => {
    await client.query("begin");
    await ensureStore(client);
    const locks = await client.query(
      `select relation::regclass::text, mode from pg_locks
       where pid = pg_backend_pid() and relation = any ($1::regclass[]) and mode <> 'AccessShareLock'`,
      [names],
    );
    expect(locks.rows).toEqual([]);
    await client.query("commit");
  });

  expect(await rows()).toEqual(before);
  const formats = await database.query("select format from stillgate.upgrades order by 1");
  expect(formats).toEqual(STORE_MIGRATIONS.map((_, index) => ({ format: index + 1 })).slice(1));
});
