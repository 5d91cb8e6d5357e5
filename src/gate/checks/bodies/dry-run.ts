// PL/pgSQL compiles a statement only when it first runs. To compile them all and run none, each is
// put under EXPLAIN, in a DO block that has the body's own variables, labels and scopes.
import pg from "pg";
import { type Block, type Query, queriesIn, variablesIn } from "../../../sql/plpgsql.ts";
import { keywordAt, nextOf, splitAt, textOf } from "../../../sql/tokens.ts";

/** What a body has without declaring it. */
export interface Scope {
  name: string;
  /** Its `#variable_conflict`. */
  option: string;
  /** Types by name, and by number: `$1`. */
  variables: Record<string, string>;
  /** Items of a WITH, which stand in for a trigger's transition tables. */
  tables: string[];
  /** Strings for which null is to stand in. */
  nulls: string[];
}

/** Where the block leaves a JSON object: `[sqlstate, message]` by the index of each failed query. */
export const ERRORS = "stillgate.compile_errors";

const EXPLAINABLE = /^(select|insert|update|delete|merge|with|values|table|call|\(|)$/;

export function isExplainable({ sql }: Query): boolean {
  return EXPLAINABLE.test(keywordAt(sql, 0));
}

export function dryRunOf(body: Block, scope: Scope): string {
  const { name, option, variables, tables, nulls } = scope;
  const queries = queriesIn(body);
  const records = variablesIn(body).filter(({ type }) => /\brecord"?$/i.test(textOf(type)));
  const withTables = (sql: string): string =>
    tables.length === 0
      ? sql
      : sql.replace(/^(with (recursive )?)?/i, (own) =>
          own ? `${own}${tables.join()}, ` : `with ${tables.join()} `,
        );

  const ofQuery = (query: Query): string => {
    const { verb, into } = query;
    const sql = query.sql.map((token) =>
      token.kind === "string" && nulls.includes(token.text) ? { ...token, raw: "null" } : token,
    );
    const fields = into.filter(({ length }) => length > 1).map((each) => `select ${textOf(each)}`);
    // EXPLAIN takes no CALL, but a SELECT looks for the procedure in the same way.
    const own =
      sql.length > 0 && isExplainable(query) ? [textOf(sql).replace(/^call /i, "select ")] : [];
    const explained = [...own, ...fields].map(
      (each) => `for stillgate_line in explain ${withTables(each)} loop end loop;`,
    );
    const note = `jsonb_build_object(${queries.indexOf(query)}, array[sqlstate, sqlerrm])`;
    const compile = attempt(
      explained.join(" "),
      `stillgate_errors := stillgate_errors || ${note};`,
    );
    const [[record, field] = []] = into;
    if (!record || field || !records.some(({ name }) => name.text === record.text)) return compile;
    // A record has the fields of the last row that it was given, even by a query that finds none.
    const [rows, forget] = [rowsOf({ verb, sql, into }), `${record.raw} := null;`];
    if (verb === ":=" && sql.length === 2)
      return compile + attempt(`${record.raw} := ${textOf(sql.slice(1))};`, forget);
    const fill = `select * into ${record.raw} from (${withTables(rows ?? "")}) stillgate_rows limit 0;`;
    return compile + (rows === undefined ? forget : attempt(fill, forget));
  };
  const ofBlock = ({ label, variables, parts }: Block): string => `
    ${label ? `<<${label.raw}>>` : ""}
    declare ${variables.map(({ name, type }) => `${name.raw} ${textOf(type)};`).join(" ")}
    begin ${parts.map((part) => ("parts" in part ? ofBlock(part) : ofQuery(part))).join("\n")} end;`;

  const given = Object.entries({ sqlstate: "text", sqlerrm: "text", ...variables });
  return `do ${pg.escapeLiteral(`${option}
    <<${pg.escapeIdentifier(name)}>> declare stillgate_line text; stillgate_errors jsonb := '{}';
    ${given.map(([name, type]) => `${pg.escapeIdentifier(name)} ${type};`).join(" ")}
    begin ${ofBlock(body)} perform set_config('${ERRORS}', stillgate_errors::text, true); end`)}`;
}

function attempt(statements: string, otherwise: string): string {
  return `begin ${statements} exception
    when lock_not_available or transaction_rollback then raise; when others then ${otherwise} end;`;
}

/** SQL that writes nothing, and has the columns of the query's rows. */
function rowsOf(query: Query): string | undefined {
  const { verb, sql } = query;
  if (verb === "execute" || sql.length === 0 || !isExplainable(query)) return undefined;
  if (verb === ":=") return `select (${textOf(sql.slice(1))}).*`;
  const [write = [], returned] = splitAt(sql, "returning");
  if (!returned) return /^(call|insert|update|delete|merge)$/.test(verb) ? undefined : textOf(sql);
  const start = nextOf(write, ["insert", "update", "delete"]);
  const command = keywordAt(write, start);
  const rest = write.slice(start + (command === "update" ? 1 : 2));
  const [target = []] = splitAt(
    rest,
    "(",
    "set",
    "using",
    "where",
    "values",
    "select",
    "default",
    "overriding",
  );
  const [, joined] = splitAt(
    splitAt(rest, "where")[0] ?? [],
    command === "update" ? "from" : "using",
  );
  const from = joined && command !== "insert" ? [target, joined] : [target];
  return target.length > 0
    ? `select ${textOf(returned)} from ${from.map(textOf).join()}`
    : undefined;
}
