import { randomBytes } from "node:crypto";
import { afterAll } from "vitest";
import { withClient } from "../../src/postgres/client.ts";

const serverUrl = process.env.TEST_DATABASE_URL;
const created = [];

const onServer = (text) => withClient(serverUrl, (client) => client.query(text));

// Several at a time, as each waits for a checkpoint and for the disk.
afterAll(async () => {
  while (created.length > 0) {
    const names = created.splice(0, 10);
    await Promise.all(
      names.map((name) => onServer(`drop database if exists ${name} with (force)`)),
    );
  }
});

/** A new database, empty or a copy of an idle one, that is dropped when the test file ends. */
export async function createDatabase({ template = "template0" } = {}) {
  const name = `test_${randomBytes(6).toString("hex")}`;
  await onServer(`create database ${name} template ${template}`);
  created.push(name);
  const url = Object.assign(new URL(serverUrl), { pathname: name }).href;
  return {
    name,
    url,
    /** The rows of the last statement, run as the superuser on a connection of its own. */
    query: (text, values?) =>
      withClient(url, async (client) => [await client.query(text, values)].flat().at(-1).rows),
  };
}
