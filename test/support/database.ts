import { randomBytes } from "node:crypto";
import { afterAll } from "@jest/globals";
import { withClient } from "../../src/postgres/client.ts";

const serverUrl = process.env.TEST_DATABASE_URL;
const created = [];

afterAll(() =>
  withClient(serverUrl, async (client) => {
    for (const name of created) await client.query(`drop database if exists ${name} with (force)`);
  }),
);

/** A new database, empty or a copy of an idle one, that is dropped when the test file ends. */
export async function createDatabase({ template = "template0" } = {}) {
  const name = `test_${randomBytes(6).toString("hex")}`;
  await withClient(serverUrl, (client) =>
    client.query(`create database ${name} template ${template}`),
  );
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
