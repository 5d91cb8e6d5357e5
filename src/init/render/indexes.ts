import type { Coverage } from "../coverage.ts";
import type { Design, Remark, View } from "../design/model.ts";
import { lookupsOf } from "../design/ownership.ts";
import { claim, suffixed } from "../design/scope.ts";
import { typedClaim } from "./filter.ts";
import { identifier } from "./sql.ts";

/** Below this, sorting all of a partner's rows is quick. */
const LARGE_TABLE = 10_000;

const HEAD = `-- With these, a page reads a page of rows and not all of the partner's. Building them blocks no one.`;

/** The indexes that large tables lack for their first page: the tenant column, then the key. */
export function renderIndexes(
  design: Design,
  coverage: Map<View, Coverage | undefined>,
): { sql: string | undefined; remarks: Remark[] } {
  const statements: string[] = [];
  const remarks: Remark[] = [];
  const names = new Set<string>();
  for (const view of design.views) {
    const { table } = view;
    const columns = missingIndex(view)?.map(identifier).join(", ");
    const isLarge = (coverage.get(view)?.rows ?? 0) >= LARGE_TABLE;
    if (isLarge && lookupsOf(view.ownership).length > 0) {
      const reason = "with no tenant column to index, a page may read all of the partner's rows";
      remarks.push({ kind: "note", object: table.name, reason });
    }
    if (columns === undefined || !isLarge || !design.access.get(table)?.hasPolicy) continue;
    const name = claim(names, [suffixed(view.name, "_partner_pages")], (each) => [`index:${each}`]);
    // PostgreSQL cannot build one concurrently on a partitioned table.
    const reason = table.isPartitioned
      ? `for fast pages, give it an index on (${columns})`
      : `migrate builds an index on (${columns}), for fast pages`;
    remarks.push({ kind: "note", object: table.name, reason });
    if (table.isPartitioned) continue;
    statements.push(
      `create index concurrently if not exists ${identifier(name)} on ${table.id} (${columns});`,
    );
  }
  return {
    sql: statements.length > 0 ? `${[HEAD, ...statements].join("\n")}\n` : undefined,
    remarks,
  };
}

function missingIndex({ table, ownership, keys, fields }: View): string[] | undefined {
  const primary = keys.find(({ isPrimary }) => isPrimary);
  if (ownership.by !== "column" || !typedClaim(ownership.type) || !primary) return undefined;
  const key = primary.columns.flatMap(
    (name) => fields.find((field) => field.name === name)?.column.name ?? [],
  );
  const wanted = [...new Set([ownership.column, ...key])];
  const exists = table.indexes.some(({ columns }) =>
    wanted.every((name, at) => columns[at] === name),
  );
  return exists ? undefined : wanted;
}
