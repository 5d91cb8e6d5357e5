import type { Catalog } from "../../catalog/model.ts";
import type { Access, Design, Table, View } from "../design/model.ts";
import { comparedToClaim, policyFilter } from "./filter.ts";
import { grantsToOwner } from "./grants.ts";
import { dollarQuoted, identifier, literal } from "./sql.ts";

const HEAD = `-- Whose rows are whose. It holds for every view and function that api_owner owns, in every version.
--
-- restrict_rows gives a table a policy with this condition, which binds api_owner and no other role.
-- A sub-select finds only the rows that the other table's own policy shows.`;

const WITHOUT_POLICY = `-- These have no policy. Shared ones need none; of the others, each view must pick the partner's rows
-- in its WHERE, behind security_barrier.`;

export function renderRows(catalog: Catalog, design: Design, schema: string): string {
  const tables = [...design.access].filter(([, { isInPlace }]) => !isInPlace);
  const plain = tables
    .filter(([, { hasPolicy }]) => !hasPolicy)
    .map(([{ id }]) => `grant select on ${id} to api_owner;`);
  const policies = tables
    .filter(([, { hasPolicy }]) => hasPolicy)
    .map(([table, access]) => restrict(design, table, access));
  const blocks = [
    [HEAD, ...grantsToOwner(catalog, design, schema)],
    policies,
    plain.length > 0 ? [WITHOUT_POLICY, ...plain] : [],
    ...design.views.map(allowWrites),
  ];
  return `${blocks.flatMap((lines) => (lines.length > 0 ? lines.join("\n") : [])).join("\n\n")}\n`;
}

function restrict(design: Design, table: Table, { ownership }: Access): string {
  const filter = policyFilter(design, table, ownership);
  const condition = dollarQuoted(filter.includes("\n") ? `\n  ${filter}\n` : ` ${filter} `);
  return `call api_tools.restrict_rows(${literal(table.id)}, ${condition});`;
}

function allowWrites({ table, writes }: View): string[] {
  if (!writes) return [];
  const commands = [
    writes.create && "insert",
    writes.update && "update",
    writes.delete && "delete",
  ];
  const guards = [...(writes.delete?.guards ?? [])].flatMap(([child, { column, type }]) => [
    `-- Deleting from ${identifier(table.name).replace(/[\r\n]/g, " ")} cascades here, and no policy binds a cascade.`,
    `create or replace trigger partner_cascades before update or delete on ${child.id}`,
    `  for each row when (${comparedToClaim(`old.${identifier(column)}`, "<>", type).join(" ")})`,
    "  execute function api_tools.refuse_cascade();",
  ]);
  return [
    `call api_tools.allow_writes(${literal(table.id)}, '${commands.filter(Boolean).join(", ")}');`,
    ...guards,
  ];
}
