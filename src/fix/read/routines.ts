import type { CreateFunctionStmt, DefElem } from "libpg-query";
import { namesOf, nodesOf } from "../../sql/parser.ts";
import { parseBody, variablesIn } from "../../sql/plpgsql.ts";
import { isString } from "../../sql/tokens.ts";
import { findTable } from "../changes/tables.ts";
import type { Fragment } from "./fragment.ts";
import { readQualifiedNames } from "./names.ts";
import { reader, readQuery } from "./queries.ts";
import { type Context, Scope } from "./scope.ts";
import type { Reliance, Source } from "./uses.ts";

const STARTS_QUERY = /^(select|insert|update|delete|merge|with|perform)$/;
const BEFORE_QUERY = /^(|;|\(|begin|then|else|loop|in|query|for|is)$/;

/** Finds the uses in a function's body, whether that is SQL or PL/pgSQL, in a string or not. */
export function readRoutine(statement: CreateFunctionStmt, context: Context): void {
  const { funcname, parameters, returnType, options, sql_body: body } = statement;
  const declared = nodesOf("FunctionParameter", parameters);
  const variables = new Set(declared.flatMap(({ name }) => name ?? []));
  const returnsRow = recordOf("", namesOf(returnType?.names), context).length > 0;
  const routine = {
    name: namesOf(funcname).at(-1) ?? "",
    variables,
    prefersVariables: false,
    returnsRow,
  };
  const ownPath = nodesOf("VariableSetStmt", options).find(({ name }) => name === "search_path");
  const path = ownPath
    ? nodesOf("A_Const", ownPath).map(({ sval }) => sval?.sval ?? "")
    : context.path;
  const records = declared.flatMap(({ name = "", argType }) =>
    recordOf(name, namesOf(argType?.names), context),
  );

  const scope = new Scope({ ...context, routine, isCoerced: true });
  scope.sources.push(...records);
  for (const { returnval } of nodesOf("ReturnStmt", body)) reader.expression(returnval, scope);
  for (const { items } of nodesOf("List", body).slice(1, 2)) {
    for (const each of items ?? [])
      readQuery(each, scope, each === items?.at(-1) ? "types" : "none");
  }
  readStringBody(nodesOf("DefElem", options), { ...context, routine, path }, records);
}

/** The body among the options of a function or of a DO block. */
export function readStringBody(options: DefElem[], outer: Context, records: Source[] = []): void {
  const option = (name: string): DefElem | undefined =>
    options.find(({ defname }) => defname === name);
  const language = nodesOf("String", option("language"))[0]?.sval ?? "plpgsql";
  const body = option("as");
  if (!body || !/^(sql|plpgsql)$/i.test(language)) return;
  const literal = outer.fragment.tokens
    .slice(outer.fragment.indexAt(body.location))
    .find(({ text }) => isString(text));
  const fragment = literal && outer.fragment.inside(literal);
  if (!fragment) return;

  const { name = "", variables = new Set<string>() } = outer.routine ?? {};
  const prefersVariables = /#variable_conflict\s+use_variable/i.test(fragment.text);
  const context = {
    ...outer,
    fragment,
    routine: { ...outer.routine, name, variables, prefersVariables },
  };
  const scope = new Scope(context);
  scope.sources.push(...records);
  const untyped = new Set<string>();
  for (const [variable = "", ...type] of declarationsOf(fragment)) {
    variables.add(variable);
    scope.sources.push(
      ...recordOf(
        variable,
        type.filter((part) => part !== "rowtype"),
        context,
      ),
    );
    if (type[0] === "record") untyped.add(variable);
  }

  for (let at = 0; at < fragment.tokens.length; at++) {
    const [before, token] = [fragment.tokens[at - 1], fragment.token(at)];
    if (
      STARTS_QUERY.test(token.word ?? "") &&
      BEFORE_QUERY.test(before?.word ?? before?.text ?? "")
    ) {
      at = readEmbeddedQuery(scope, at, untyped);
    } else if (before?.text !== ".") readField(scope, at);
  }
  readQualifiedNames(context, 0, fragment.tokens.length - 1);
}

/** Gives its last token. PERFORM and INTO are PL/pgSQL's, and are hidden from the parser. */
function readEmbeddedQuery(scope: Scope, first: number, untyped: Set<string>): number {
  const { fragment } = scope.context;
  const last = fragment.lastBefore(first, ({ word }) => word === "loop");
  const wordAt = (at: number): string | undefined => fragment.tokens[at]?.word;
  const replaced = new Map(wordAt(first) === "perform" ? [[first, "select"]] : []);
  let target = wordAt(first - 1) === "in" ? fragment.tokens[first - 2]?.name : undefined;

  for (let at = first; at < last; at++) {
    if (wordAt(at) !== "into" || /^(insert|merge)$/.test(wordAt(at - 1) ?? "")) continue;
    const start = at + (wordAt(at + 1) === "strict" ? 2 : 1);
    let end = start;
    while (/^[.,]$/.test(fragment.tokens[end + 1]?.text ?? "")) end += 2;
    for (let each = at; each <= end; each++) replaced.set(each, "");
    for (let each = start; each < end; each++) readField(scope, each, { isTarget: true });
    if (end === start) target = fragment.token(start).name;
  }

  const isTableRow = scope.sources.some(
    ({ alias, table }) => alias === target && table && !isUnchangedType(table),
  );
  const isDiscarded = wordAt(first) === "perform" || fragment.tokens[first - 1]?.text === "(";
  const reliance: Reliance =
    isTableRow || isDiscarded ? "none" : untyped.has(target ?? "") ? "names" : "types";
  // RETURN QUERY wants exact types. A view's row has the new ones, as its columns keep their width.
  const isCoerced = wordAt(first - 1) !== "query" || scope.context.routine?.returnsRow;
  readQuery(
    fragment.parse(first, last, replaced),
    new Scope({ ...scope.context, isCoerced }, scope),
    reliance,
  );
  return last;
}

/** A row variable takes its table's new types, so what fills it must not be converted back. */
function isUnchangedType({ columns }: NonNullable<Source["table"]>): boolean {
  return columns.every(({ next }) => !next.type || next.type.name === "int8");
}

/** `variable.column` outside a query. */
function readField(scope: Scope, at: number, { isTarget = false } = {}): void {
  const { fragment } = scope.context;
  const [variable, dot, field, next] = fragment.tokens.slice(at, at + 4);
  const table = scope.sources.find(({ alias }) => alias === variable?.name)?.table;
  if (!table || dot?.text !== "." || field?.name === undefined) return;
  if (isTarget) scope.target(table, at + 2);
  else if (next?.text !== ":=") scope.read([variable?.name ?? "", field.name], at);
  else scope.target(table, at + 2, { value: [at + 4, fragment.lastBefore(at + 3, () => false)] });
}

/** Each variable's name, followed by the parts of its type's. */
function declarationsOf({ text }: Fragment): string[][] {
  const body = parseBody(text);
  return (body ? variablesIn(body) : []).map(({ name, type }) =>
    [name, ...type].flatMap(({ kind, text }) => (kind === "name" ? text : [])),
  );
}

/** A variable whose type is a table's. */
function recordOf(alias: string, type: string[], { tables, path }: Context): Source[] {
  const [name = "", schema] = type.toReversed();
  const table = type.length <= 2 ? findTable(tables, schema, name, path) : undefined;
  return table ? [{ alias, table, isRecord: true }] : [];
}
