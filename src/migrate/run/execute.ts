import { pipeline } from "node:stream/promises";
import type pg from "pg";
import { from as copyFrom } from "pg-copy-streams";
import type { Queryable } from "../../postgres/client.ts";
import type { Script } from "../sql/script.ts";
import type { Statement } from "../sql/split.ts";
import { withoutInvalidIndex } from "./invalid-indexes.ts";
import { sqlError } from "./sql-error.ts";

export async function executeScript(
  client: Queryable,
  { source, statements }: Script,
): Promise<void> {
  for (const statement of statements) {
    await execute(client, statement).catch((cause: unknown) => {
      throw sqlError(source, statement, cause);
    });
  }
}

async function execute(client: Queryable, statement: Statement): Promise<void> {
  const { sql, skipped, copyData, concurrentIndex, transactional } = statement;
  if (skipped) return;
  if (copyData) return copy(client, sql, copyData.text);
  if (!concurrentIndex) return send(client, sql);
  const build = (): Promise<void> => send(client, sql);
  return withoutInvalidIndex(client, concurrentIndex, { concurrently: !transactional }, build);
}

/** The extended protocol takes one statement only, so a mis-split cannot hide a COMMIT. */
async function send(client: Queryable, text: string): Promise<void> {
  const query: pg.QueryConfig & { queryMode: string } = { text, queryMode: "extended" };
  await client.query(query);
}

async function copy(client: Queryable, sql: string, data: string): Promise<void> {
  // COPY travels by the simple protocol, so the server must read its text as the splitter did.
  await client.query("set standard_conforming_strings = on; set client_encoding = 'UTF8'");
  await pipeline([Buffer.from(data)], client.query(copyFrom(sql)));
}
