// What a file needs beyond other tokens: tags, indexes and grants.
import { createHash } from "node:crypto";
import pg from "pg";
import { identifier, qualified } from "../../init/render/sql.ts";
import { namesOf, nodesOf } from "../../sql/parser.ts";
import { findColumn, type Table } from "../changes/tables.ts";
import type { Edit, Fragment } from "../read/fragment.ts";
import type { ReadStatement } from "../read/script.ts";
import type { Read } from "../read/uses.ts";
import { conversionOf, type Strategy } from "./conversions.ts";
import { conversionAt, isTagged } from "./uses.ts";

const TAG = "@servedAs integer";
const MAX_NAME_BYTES = 63;

/** Edits the column's comment where the file has one, and otherwise gives a statement to add. */
export function tagOf(
  use: Read,
  file: Fragment,
  statements: ReadStatement[],
  strategy: Strategy,
): Edit | string | undefined {
  const { view, name = "" } = use.output ?? {};
  if (!view || !isTagged(use, strategy)) return undefined;
  const column = findColumn(view, name);
  // Views that read this one, later in the files, need the tag too.
  if (column) [column.type, column.next.type] = [use.column.type, use.column.next.type];
  const target = [view.next.schema, view.next.name, name];
  const own = statements.findLast(
    ({ node }) =>
      "CommentStmt" in node && String(namesOf(nodesOf("List", node)[0]?.items)) === String(target),
  );
  const literal = own && file.token(own.last);
  const opening = literal && /^(?:e?'|\$[^$]*\$)/i.exec(literal.text)?.[0];
  if ((literal?.text ?? column?.comment)?.includes(TAG)) return undefined;
  if (!literal || !opening) {
    const comment = [TAG, (!own && column?.comment) || []].flat().join("\n");
    return `comment on column ${qualified(...target)} is ${pg.escapeLiteral(comment).trim()};`;
  }
  const at = literal.start + opening.length;
  return { start: at, end: at, text: TAG + (/^e/i.test(opening) ? "\\n" : "\n") };
}

/** A view that shows an expression in place of a column can use only an index on that expression. */
export function indexesFor(use: Read, strategy: Strategy): string[] {
  const { table, column, output } = use;
  if (!strategy.indexes || !output?.view || !output.isWhole || !conversionAt(use, strategy))
    return [];
  return table.indexes
    .filter((names) => names.includes(column.names[0]))
    .map((names) => {
      const columns = names.flatMap((name) => findColumn(table, name) ?? []);
      const keys = columns.map((each) => {
        const [name, conversion] = [identifier(each.next.name), conversionOf(each, strategy)];
        return conversion && !(strategy.tags && conversion.isWidening)
          ? `(${conversion.read(name)})`
          : name;
      });
      const name = indexName(
        table,
        columns.map(({ next }) => next.name),
      );
      return `-- While this index exists, the table takes no ${identifier(column.next.name)} that does not fit ${column.type.sql}.\ncreate index if not exists ${identifier(name)}\n  on ${qualified(table.next.schema, table.next.name)} (${keys.join(", ")});`;
    });
}

function indexName({ next }: Table, columns: string[]): string {
  const name = [next.name, ...columns, "as_served"].join("_");
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return name;
  return `as_served_${createHash("sha256").update(name).digest("hex").slice(0, 16)}`;
}

/** A body in a string is read when it is called, so its caller must be let into a table's new schema. */
export function grantsFor(
  { node, uses }: ReadStatement,
  file: Fragment,
  needsUsage: (routine: string, schema: string) => string[],
): string[] {
  if (!("CreateFunctionStmt" in node)) return [];
  const routine = namesOf(node.CreateFunctionStmt.funcname).join(".");
  return uses.flatMap((use) => {
    if (use.kind !== "table" || use.fragment === file) return [];
    const { schema } = use.table.next;
    if (use.table.names.every((each) => each.schema === schema)) return [];
    return needsUsage(routine, schema).map(
      (role) => `grant usage on schema ${identifier(schema)} to ${identifier(role)};`,
    );
  });
}
