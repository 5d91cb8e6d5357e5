import { pipeline } from "node:stream/promises";
import type pg from "pg";
import { from as copyFrom } from "pg-copy-streams";
import { StillgateError } from "../../common/errors.ts";
import type { Queryable } from "../../postgres/client.ts";
import type { Script } from "../../sql/script/script.ts";
import type { Statement } from "../../sql/script/split.ts";
import type { ViewsAside } from "../aside/aside.ts";
import { actedCommits, realCommits } from "./commits.ts";
import { withoutInvalidIndex } from "./invalid-indexes.ts";
import { sqlError } from "./sql-error.ts";

export async function executeScript(
  client: Queryable,
  { source, statements, transactional = true }: Script,
  aside?: ViewsAside,
): Promise<void> {
  const commits = transactional ? actedCommits(client) : realCommits(client);
  const run = async (statement: Statement): Promise<void> => {
    if (statement.control === "begin") return commits.begin();
    if (statement.control) return commits.commit();
    await commits.note(statement);
    const work = (): Promise<void> => execute(client, statement);
    return aside?.around(statement, work) ?? work();
  };
  for (const statement of statements) {
    await run(statement).catch(async (cause: unknown) => {
      await commits.close(true).catch(() => undefined);
      throw cause instanceof StillgateError ? cause : sqlError(source, statement, cause);
    });
  }
  await commits.close(false);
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
