// A dropped column reads as null and takes no value, and a dropped table has no rows.
import { nodesOf } from "../../sql/parser.ts";
import { filled, identifier, literal } from "../../init/render/sql.ts";
import type { Column, Table } from "../changes/tables.ts";
import type { Edit, Fragment } from "../read/fragment.ts";
import type { ReadStatement } from "../read/script.ts";
import type { Use } from "../read/uses.ts";
import { isListed, type Item, itemsOfWrite, replaceStatement, subjectOf } from "./removals.ts";
import { insert, replace } from "./uses.ts";

type TableUse = Extract<Use, { kind: "table" }>;

const REFUSAL = `
begin
  raise exception 'This is no longer available.' using hint = 'NOT_FOUND';
end
`;

export function isLost(use: Use): boolean {
  if (use.kind === "table") return !!use.table.isDropped || !!use.table.lostLabels?.length;
  if (use.kind === "star")
    return (
      use.reliance !== "none" &&
      use.sources.some(({ table }) => table?.columns.some(({ isDropped }) => isDropped))
    );
  return "column" in use && !!use.column.isDropped;
}

/** Only a person can say whose rows are whose, so a policy that has lost its terms gets no edit. */
export function needsNewOwnership(statement: ReadStatement): boolean {
  const { node, uses } = statement;
  const isPolicy = "CallStmt" in node || "CreatePolicyStmt" in node || "CreateTrigStmt" in node;
  return isPolicy && !subjectOf(statement)?.table.isDropped && uses.some(isLost);
}

export function editDrops(
  statement: ReadStatement,
  file: Fragment,
  tables: Table[],
): (Edit | Item)[] {
  const { node, uses } = statement;
  const lost = uses.filter(isLost);
  if (lost.length === 0 || needsNewOwnership(statement) || "DropStmt" in node) return [];
  if ("GrantStmt" in node && lost.every(isListed)) return lost;
  const isWhole =
    "GrantStmt" in node || "IndexStmt" in node || subjectOf(statement)?.table.isDropped;
  if (isWhole) return [replaceStatement(statement, file)];
  const write = lost.find((use) => use.kind === "table" && isWritten(use));
  if (write) return refuseCalls(statement, write.fragment, file);
  return [...withoutOwnership(statement, file), ...lost.flatMap((use) => editUse(use, tables))];
}

function editUse(use: Use, tables: Table[]): (Edit | Item)[] {
  const { fragment, first, last } = use;
  if (use.kind === "write") return itemsOfWrite(use);
  if (use.kind === "table") return use.table.labels ? keepLabels(use) : emptyTable(use, tables);
  if (use.kind === "star") {
    const items = use.sources.flatMap((source) => {
      source.isNamed = true;
      const prefix = `${identifier(source.alias)}.`;
      const itemOf = (column: Column): string =>
        `${column.isDropped ? nullOf(column, tables) : prefix + identifier(column.next.name)} as ${identifier(column.names[0])}`;
      return source.table?.columns.map(itemOf) ?? `${prefix}*`;
    });
    return [replace(fragment, first, last, items.join(", "))];
  }
  if (use.kind !== "read") return [];
  const { column, output } = use;
  const edit = replace(fragment, first, last, nullOf(column, tables));
  return output?.takesName && output.reliance === "names"
    ? [edit, insert(fragment, fragment.token(output.last).end, ` as ${fragment.token(last).text}`)]
    : [edit];
}

/** Its own type may be going too. */
function nullOf({ type }: Column, tables: Table[]): string {
  const isGone = tables.some(
    ({ isDropped, names }) => isDropped && [names[0].name, `_${names[0].name}`].includes(type.name),
  );
  return `null::${isGone ? type.sql.replace(/^.*?(?=(\[\])?$)/s, "text") : type.sql}`;
}

function emptyTable({ fragment, first, last, table, source }: TableUse, tables: Table[]): Edit[] {
  const start = fragment.tokens[first - 1]?.word === "only" ? first - 1 : first;
  const before = fragment.tokens[start - 1];
  if (!/^(from|join|using|[,(])$/.test(before?.word ?? before?.text ?? "")) return [];
  const columns = table.columns.map(
    (each) => `${nullOf(each, tables)} as ${identifier(each.names[0])}`,
  );
  const alias = source ? ` as ${fragment.token(last).text}` : "";
  return [
    replace(fragment, start, last, `(select\n${filled(columns, "  ")}\nwhere false)${alias}`),
  ];
}

/** `init` lists an enum by `enum_range(null::TYPE)`. The contract goes on listing what it did. */
function keepLabels({ fragment, first, last, table }: TableUse): Edit[] {
  const [start, end] = [first - 4, last + 1];
  if (fragment.tokens[start]?.word !== "enum_range" || fragment.tokens[start - 1]?.text !== "(")
    return [];
  const arrayOf = (labels: string[] = []): string => `array[${labels.map(literal).join(", ")}]`;
  if (table.isDropped) return [replace(fragment, start, end, arrayOf(table.labels))];
  const kept = `::text[] || ${arrayOf(table.lostLabels)}`;
  const isListed = fragment.text.includes(kept);
  return isListed ? [] : [insert(fragment, fragment.token(end).end, kept)];
}

function isWritten({ fragment: { tokens }, first }: TableUse): boolean {
  const words = tokens.slice(Math.max(first - 3, 0), first).map(({ word }) => word);
  return /\b(into|update|delete from)( only)?$/.test(words.join(" "));
}

/** A function cannot do its work without the table that it writes. */
function refuseCalls({ node }: ReadStatement, body: Fragment, file: Fragment): Edit[] {
  const isProcedural = nodesOf("DefElem", node).some(
    (option) => option.defname === "language" && nodesOf("String", option)[0]?.sval === "plpgsql",
  );
  if (!isProcedural || body === file) return [];
  return [replace(body, 0, body.tokens.length - 1, REFUSAL.trim())];
}

/**
 * A view's WHERE may repeat its table's policy, so that the planner can use a join. Where the change
 * takes the terms of that repeat away, the policy alone decides.
 */
function withoutOwnership({ node, uses, first, last }: ReadStatement, file: Fragment): Edit[] {
  const [query] = "ViewStmt" in node ? nodesOf("SelectStmt", node.ViewStmt.query) : [];
  const own = uses.find((use) => use.kind === "table");
  if (query?.fromClause?.length !== 1 || !("RangeVar" in (query.fromClause[0] ?? {}))) return [];
  if (!own?.table.isRestricted || own.table.isDropped) return [];
  const where = file.lastBefore(first, ({ word }) => word === "where") + 1;
  if (where > last) return [];
  const end = file.lastBefore(where, ({ word = "" }) =>
    /^(group|window|order|limit|offset|with)$/.test(word),
  );
  const terms: { from: number; to: number; goes: boolean }[] = [];
  for (let to = where - 1; to < end;) {
    const from = to + 2;
    to = Math.min(
      file.lastBefore(from - 1, ({ word }) => word === "and"),
      end,
    );
    const goes = uses.some((use) => use.first >= from && use.first <= to && saidWhose(use));
    terms.push({ from, to, goes });
  }
  if (terms.every(({ goes }) => goes))
    return [{ start: file.token(where - 1).end, end: file.token(end).end, text: "" }];
  return terms.flatMap(({ from, to, goes }) => (goes ? replace(file, from, to, "true") : []));
}

function saidWhose(use: Use): boolean {
  return (
    use.kind === "read" && use.column.saysWhose && !!(use.column.isDropped || use.table.isDropped)
  );
}
