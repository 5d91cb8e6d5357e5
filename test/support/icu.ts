import { test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";

const { rowCount } = await withClient(process.env.TEST_DATABASE_URL, (client) =>
  client.query("select from pg_collation where collprovider = 'i'"),
);

/** Some builds of PostgreSQL leave ICU out. */
export const testWithIcu = rowCount > 0 ? test : test.skip;
