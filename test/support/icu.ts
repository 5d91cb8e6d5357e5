import { test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";

const { rowCount } = await withClient(process.env.TEST_DATABASE_URL, (client) =>
  client.query("select from pg_collation where collname = 'und-x-icu'"),
);

/** Some builds of PostgreSQL leave ICU out, though their catalog still lists its "unicode". */
export const testWithIcu = rowCount > 0 ? test : test.skip;
