// PL/pgSQL compiles a statement only when it first runs. To compile one without running it, it is
// put under EXPLAIN in a DO block that declares the function's variables.
import { parsePlPgSQLSync } from "libpg-query";
import pg from "pg";
import { bareCode, lowerWordsIn } from "./text.ts";

export interface Routine {
  oid: number;
  name: string;
  language: string;
  source: string;
  definition: string;
  isTrigger: boolean;
  searchPath: string | null;
  /** The role that it runs as, if that is fixed and the gate can become it. */
  definer: string | null;
  /** Types by name, and by number: `$1`. */
  parameters: Record<string, string>;
  triggers: { table: string; isReached: boolean; old: string | null; new: string | null }[];
}

interface Expression {
  query: string;
  parseMode: number;
}

interface Variable {
  refname: string;
  datatype?: { PLpgSQL_type: { typname: string } };
}

/** PostgreSQL's RawParseMode. Higher ones are assignments. */
const [STATEMENT, EXPRESSION] = [0, 2];
const EXPLAINABLE = /^[\s(]*(select|insert|update|delete|merge|with|values|table)\b/i;

const TRIGGER_VARIABLES = {
  ...Object.fromEntries(
    ["name", "when", "level", "op", "relname", "table_name", "table_schema"].map((name) => [
      `tg_${name}`,
      "text",
    ]),
  ),
  tg_relid: "oid",
  tg_nargs: "integer",
  tg_argv: "text[]",
};

/**
 * One block for each statement and expression that names none of `unseen`. Undefined if the body
 * cannot be taken apart.
 */
export function explainBlocks(routine: Routine, unseen: string[]): string[] | undefined {
  const tree = treeOf(routine);
  if (!tree) return undefined;
  const { types, untyped } = variablesOf(routine, tree);
  const directive = /^\s*#variable_conflict\s+\w+/m.exec(routine.source)?.[0] ?? "";
  const declarations = [...types].map(([name, type]) => `${pg.escapeIdentifier(name)} ${type};`);

  return collect<Expression>(tree, "PLpgSQL_expr")
    .flatMap(statementsOf)
    .filter((sql) => !lowerWordsIn(sql).some((word) => untyped.has(word) || unseen.includes(word)))
    .map((sql) => {
      const block = `${directive}
        <<${pg.escapeIdentifier(routine.name)}>> declare ${declarations.join(" ")} stillgate_line text;
        begin for stillgate_line in explain ${sql}\n loop end loop; end`;
      return `do ${pg.escapeLiteral(block)}`;
    });
}

function treeOf({ source, definition }: Routine): unknown {
  // The parser reports neither aliases nor the labels that qualify variables.
  if (/\balias\s+for\b|<<\s*\w+\s*>>/i.test(bareCode(source))) return undefined;
  try {
    return parsePlPgSQLSync(definition);
  } catch {
    // Without a catalog it takes every type that is not built in for a row.
    return undefined;
  }
}

/** A variable is untyped if it is a bare record or cursor, or is declared in two ways. */
function variablesOf(
  routine: Routine,
  tree: unknown,
): { types: Map<string, string>; untyped: Set<string> } {
  const { isTrigger, triggers, parameters } = routine;
  const [table, ...others] = new Set(triggers.map((each) => each.table));
  const row = table !== undefined && others.length === 0 ? table : "record";
  const given = { ...parameters, ...(isTrigger && { ...TRIGGER_VARIABLES, new: row, old: row }) };
  const types = new Map(Object.entries(given));

  const declared = ["PLpgSQL_var", "PLpgSQL_rec"].flatMap((key) => collect<Variable>(tree, key));
  const unmet = new Set(Object.keys(given));
  for (const { refname, datatype } of declared) {
    const type = datatype?.PLpgSQL_type.typname ?? "record";
    // The tree lists what is given first. A second of that name hides it in an inner block.
    if (unmet.delete(refname) || refname.startsWith("$")) continue;
    types.set(refname, (types.get(refname) ?? type) === type ? type : "record");
  }
  const untyped = new Set<string>();
  for (const [name, type] of types) {
    if (
      !/^(pg_catalog\.)?"?(record|refcursor|unknown|any\w*)\b/i.test(type) &&
      !name.startsWith("__")
    )
      continue;
    types.delete(name);
    untyped.add(name.toLowerCase());
  }
  return { types, untyped };
}

function statementsOf({ query, parseMode }: Expression): string[] {
  if (parseMode === STATEMENT) return EXPLAINABLE.test(query) ? [query] : [];
  if (parseMode === EXPRESSION) return [`select ${query}`];
  const [, target, value] = /^((?:'[^']*'|"[^"]*"|[^='"])*?):?=(.*)$/s.exec(query) ?? [];
  return target && value ? [`select ${target}`, `select ${value}`] : [];
}

/** Every value under this key, at any depth. */
function collect<T>(node: unknown, key: string): T[] {
  if (typeof node !== "object" || node === null) return [];
  return Object.entries(node).flatMap(([name, child]) => [
    ...(name === key ? [child as T] : []),
    ...collect<T>(child, key),
  ]);
}
