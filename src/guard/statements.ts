import { isUtf8 } from "node:buffer";
import { hasSqlDetails, type Node, parseSync } from "libpg-query";
import { LRUCache } from "lru-cache";
import { messageOf } from "../common/errors.ts";
import { namesOf, nodesOf } from "../sql/parser.ts";
import { classify, type Traits } from "../sql/script/classify.ts";
import { type Source, sourcesOf } from "./sources.ts";
import { databaseError } from "./wire/messages.ts";

/** One statement of a tool's query. */
export interface Statement extends Traits {
  sql: string;
  /** Only of a utility statement: the trees of the others can be large. */
  node: Node | undefined;
  /** The first of a query has the text of all, so that none runs where a later one may not. */
  announces: string[];
  /** How many characters of the query come before it. */
  offset: number;
  /** "maybe" for a SELECT that calls a function. */
  writes: "yes" | "maybe" | "no";
  /** It reads PostgreSQL's catalog, and no table of the user's. */
  isIntrospection: boolean;
  /** It takes or releases a session's advisory lock, and reads no table. */
  isAdvisory: boolean;
  unlocksAll: boolean;
  /** The statement of a PREPARE that it runs. */
  executes: string | undefined;
  sources: Source[];
}

export const ROW_STATEMENT = /^(Select|Insert|Update|Delete|Merge|Copy)Stmt$/;
const NEVER_WRITES =
  /^(VariableSet|VariableShow|Transaction|Prepare|Deallocate|Discard|DeclareCursor|Fetch|ClosePortal|Lock|Listen|Unlisten|ConstraintsSet)Stmt$/;
const SESSION_LOCK = /^pg_(try_)?advisory_(lock|unlock)(_shared|_all)?$/;

/** A data migration sends the same text with other values, thousands of times. */
const parsed = new LRUCache<string, Statement[]>({
  maxSize: 2 ** 20,
  sizeCalculation: (_, sql) => sql.length + 100,
});

/** Reads the query at the start of `bytes`. What cannot be parsed is never sent. */
export function parseQuery(bytes: Buffer): Statement[] {
  const query = bytes.subarray(0, bytes.indexOf(0));
  if (!isUtf8(query)) throw databaseError("22021", 'invalid byte sequence for encoding "UTF8"');
  const text = query.toString();
  const statements = parsed.get(text) ?? split(query, text);
  parsed.set(text, statements);
  return statements;
}

function split(query: Buffer, text: string): Statement[] {
  let [start, offset] = [0, 0];
  const statements = parse(text).map(({ stmt, stmt_location: location = 0, stmt_len: length }) => {
    // From the end of the one before, so that its comments stay with it.
    const end = length ? location + length + 1 : query.length;
    const sql = query.toString("utf8", start, end);
    const statement = describe(stmt as Node, withoutFreeze(stmt as Node, sql), offset);
    [start, offset] = [end, offset + sql.replace(/[\udc00-\udfff]/g, "").length];
    return statement;
  });
  return statements.map((each, at) => ({
    ...each,
    announces: at === 0 ? statements.map(({ sql }) => sql) : [],
  }));
}

function parse(text: string): NonNullable<ReturnType<typeof parseSync>["stmts"]> {
  try {
    return text.trim() === "" ? [] : (parseSync(text).stmts ?? []);
  } catch (error) {
    if (!hasSqlDetails(error)) {
      throw databaseError(
        "54001",
        `the query is too large or too deeply nested: ${messageOf(error)}`,
      );
    }
    const position = String((error.sqlDetails?.cursorPosition ?? 0) + 1);
    throw databaseError("42601", error.message, { position });
  }
}

/** PostgreSQL refuses FREEZE under a savepoint. The rows are the same without it. */
function withoutFreeze(node: Node, sql: string): string {
  const options = "CopyStmt" in node ? nodesOf("DefElem", node.CopyStmt.options) : [];
  if (!options.some(({ defname }) => defname === "freeze")) return sql;
  return sql.replace(/([(,]\s*)freeze\b[^,)]*|\sfreeze\b/gi, (_, before?: string) =>
    before ? `${before}freeze false` : "",
  );
}

function describe(node: Node, sql: string, offset: number): Omit<Statement, "announces"> {
  const traits = classify(node, sql);
  const select = "SelectStmt" in node ? node.SelectStmt : undefined;
  const tables = nodesOf("RangeVar", select);
  const calls = nodesOf("FuncCall", select).map(({ funcname }) => namesOf(funcname).at(-1) ?? "");
  const isPlainRead = select && !select.intoClause && !select.withClause && calls.length === 0;
  const isRead = isPlainRead || NEVER_WRITES.test(traits.kind);
  const isRowStatement = ROW_STATEMENT.test(traits.kind);
  return {
    ...traits,
    sql,
    node: isRowStatement ? undefined : node,
    offset,
    writes: isRead ? "no" : select ? "maybe" : "yes",
    isIntrospection:
      tables.length > 0 &&
      tables.every(({ schemaname, relname = "" }) =>
        /^(pg_|information_schema$)/.test(schemaname ?? relname),
      ),
    isAdvisory: tables.length === 0 && calls.some((name) => SESSION_LOCK.test(name)),
    unlocksAll:
      traits.kind === "DoStmt"
        ? /\bpg_advisory_unlock_all\b/i.test(sql)
        : calls.includes("pg_advisory_unlock_all"),
    executes: isRowStatement ? undefined : nodesOf("ExecuteStmt", node)[0]?.name,
    sources: sourcesOf(node),
  };
}

/** For text that a report repeats. */
export function withoutPasswords(text: string): string {
  return text
    .replace(/(:\/\/[^:/@\s]*:)[^@\s]*@/g, "$1***@")
    .replace(/(password\s*=\s*|password\s+(?='))(?:'[^']*'|[^\s&']+)/gi, "$1***");
}

/** On one line, and short enough for a report. */
export function excerpt({ sql }: { sql: string }): string {
  const line = withoutPasswords(sql)
    .replace(/^(\s*--.*)+/, "")
    .replace(/[\s\p{Cc}]+/gu, " ")
    .replace(/^[ ;]+|[ ;]+$/g, "");
  return line.length > 100 ? `${line.slice(0, 99)}…` : line;
}
