// Procedures that take a table's name, and SQL about it, as strings.
import type { CallStmt } from "libpg-query";
import { namesOf, nodesOf } from "../../sql/parser.ts";
import { findTable, type Table } from "../changes/tables.ts";
import type { Fragment } from "./fragment.ts";
import { readQuery } from "./queries.ts";
import { type Context, Scope } from "./scope.ts";
import type { Source } from "./uses.ts";

const PARAMETERS: Record<string, string[]> = {
  watch: ["name", "target", "key", "partner"],
  watch_join: ["name", "target", "condition", "columns", "partner"],
};

/** `watched` holds the table of each watch that the script has declared so far. */
export function readCall(
  { funccall }: CallStmt,
  context: Context,
  watched: Map<string, Table>,
): void {
  const procedure = namesOf(funccall?.funcname).at(-1) ?? "";
  const isWatch = procedure in PARAMETERS;
  // Any other is taken for `api_tools.restrict_rows('table', $$ condition $$)`.
  const parameters = PARAMETERS[procedure] ?? ["target", "condition"];
  const strings = new Map(
    funccall?.args?.map((argument, at) => [
      "NamedArgExpr" in argument ? argument.NamedArgExpr.name : parameters[at],
      nodesOf("A_Const", argument)[0],
    ]),
  );
  const inside = (parameter: string, prefix?: string): Fragment | undefined => {
    const { location } = strings.get(parameter) ?? {};
    const literal = location && context.fragment.token(context.fragment.indexAt(location));
    const isSql = literal && (isWatch || parameter === "target" || literal.text.startsWith("$"));
    return isSql ? context.fragment.inside(literal, prefix) : undefined;
  };
  const readExpression = (parameter: string, sources: Source[]): void => {
    const fragment = inside(parameter, "select where ");
    if (!fragment) return;
    const scope = new Scope({ ...context, fragment });
    scope.sources.push(...sources);
    readQuery(fragment.parse(0, fragment.tokens.length - 1), scope, "none");
  };

  const [name = "", schema] =
    inside("target")
      ?.tokens.flatMap((token) => token.name ?? [])
      .toReversed() ?? [];
  const table = findTable(context.tables, schema, name, context.path);
  if (!table) return;
  if (!isWatch) {
    readExpression("condition", [{ alias: name, table, isAliasless: true }]);
    return;
  }

  const watch = strings.get("name")?.sval?.sval ?? "";
  if (procedure === "watch") watched.set(watch, table);
  const own: Source = { alias: "this", table: watched.get(watch) };
  const sources = procedure === "watch" ? [own] : [own, { alias: "joined", table }];
  for (const parameter of ["partner", "condition"]) readExpression(parameter, sources);
  const fragment = inside("key") ?? inside("columns");
  const list = fragment && new Scope({ ...context, fragment });
  for (const at of fragment?.tokens.keys() ?? []) list?.target(table, at);
}
