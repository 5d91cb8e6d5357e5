import type { Node } from "libpg-query";
import pg from "pg";
import { nodesOf } from "../sql/parser.ts";
import { codeOf, messageOf } from "../common/errors.ts";
import { type Config, ownerUrl } from "../config/config.ts";
import { leadSearchPath } from "../migrate/run/session.ts";
import { survey } from "../migrate/survey.ts";
import {
  type Queryable,
  withClient,
  withRollback,
  withTrialTransaction,
} from "../postgres/client.ts";
import { draftFixes } from "./drafts.ts";
import { lineOf, readVersionFiles, type VersionFile } from "./files.ts";
import type { Fragment } from "./read/fragment.ts";
import { readScript } from "./read/script.ts";

/** An undefined column, table, function, type or schema. */
const NAMES_NOTHING = /^(42703|42P01|42883|42704|3F000)$/;

export function mayRename(sql: string[]): boolean {
  return sql.some((each) => /\brename\b|\bset\s+schema\b/i.test(each));
}

/**
 * A view follows a rename, and its file does not: the file fails when it is next edited, or on a new
 * database. This warns of each such file, as the database is or as the pending change will leave it.
 */
export function staleFiles(config: Config, toolSql: string[] = []): Promise<string[]> {
  // The change may have committed by now, so this must not pass for its failure.
  return findStaleFiles(config, toolSql).catch((error: unknown) => [
    `Could not tell whether the versions' files would still run: ${messageOf(error)}`,
  ]);
}

async function findStaleFiles(config: Config, toolSql: string[]): Promise<string[]> {
  const [draft = []] = await draftFixes(config, toolSql, { namesOnly: true });
  const foreseen = draft.map(
    ({ source }) => [source.file.path, "it has names that have changed"] as const,
  );
  const failures = await withClient(ownerUrl(config), (client) =>
    withTrialTransaction(client, () => tryFiles(client, config)),
  );
  return Array.from(
    new Map([...foreseen, ...failures]),
    ([path, reason]) => `${path} would no longer run: ${reason}. To mend it: stillgate fix`,
  );
}

/** Makes the views and functions as temporary ones, which locks nothing that partners use. */
async function tryFiles(client: Queryable, config: Config): Promise<Map<string, string>> {
  const found = await survey(client, { dir: config.dir, ...config.migrations });
  const pending = found.entries.flatMap(({ state, file }) => (state === "pending" && file) || []);
  const failures = new Map<string, string>();
  await client.query(`set local lock_timeout = ${config.migrations.lockTimeoutMs}`);
  await leadSearchPath(client, found.table.schema);
  for (const each of await readVersionFiles(found)) {
    if (pending.includes(each.file)) continue;
    const failure = await withRollback(client, () => firstFailure(client, each));
    if (failure) failures.set(each.file.path, failure);
  }
  return failures;
}

async function firstFailure(client: Queryable, file: VersionFile): Promise<string | undefined> {
  const { fragment } = file;
  for (const { node, first, last } of readScript(fragment, [], [])) {
    if ("VariableSetStmt" in node && node.VariableSetStmt.name === "search_path")
      await client.query(fragment.slice(first, last));
    const sql = trialOf(node, fragment, first, last);
    const error =
      sql &&
      (await withRollback(client, () => client.query(sql)).then(
        () => undefined,
        (cause: unknown) => cause,
      ));
    if (!NAMES_NOTHING.test(codeOf(error) ?? "")) continue;
    return `at line ${lineOf(file, first)}, ${messageOf(error)}`;
  }
  return undefined;
}

function trialOf(node: Node, fragment: Fragment, first: number, last: number): string | undefined {
  if ("IndexStmt" in node) {
    const { schemaname = [], relname = "" } = node.IndexStmt.relation ?? {};
    const columns = nodesOf("IndexElem", node).flatMap(({ name }) => name ?? []);
    const table = [schemaname, relname].flat().map(pg.escapeIdentifier).join(".");
    return `select ${columns.map(pg.escapeIdentifier).join(", ")} from ${table} limit 0`;
  }
  if (!("ViewStmt" in node || "CreateFunctionStmt" in node)) return undefined;
  const noun = fragment.tokens.findIndex(
    ({ word = "" }, at) => at > first && /^(view|function|procedure)$/.test(word),
  );
  const name = noun + (fragment.token(noun + 2).text === "." ? 3 : 1);
  return `${fragment.slice(first, noun)} pg_temp.${fragment.slice(name, last)}`;
}
