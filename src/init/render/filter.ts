import type { Type } from "../../catalog/model.ts";
import { isExtensionType } from "../design/conversions.ts";
import type { ByLinks, Design, Link, Ownership, Table } from "../design/model.ts";
import { lookupsOf, partnerIdIn } from "../design/ownership.ts";
import { identifier, qualified } from "./sql.ts";

const TEXT = "api_claims.partner_text()";
const INTEGER = "api_claims.partner_integer()";

const CLAIM_FOR: Record<string, string> = {
  int2: INTEGER,
  int4: INTEGER,
  int8: INTEGER,
  numeric: INTEGER,
  uuid: "api_claims.partner_uuid()",
  text: TEXT,
  varchar: TEXT,
  bpchar: `${TEXT}::bpchar`,
};

/** The calling partner's id as a value of the type, if the type is one that has its own function. */
export function typedClaim(type: Type): string | undefined {
  const { schema, name, cast } = type;
  if (isExtensionType(type) && name === "citext") return `${TEXT}::${cast}`;
  return schema === "pg_catalog" ? CLAIM_FOR[name] : undefined;
}

/** Unqualified, an extension's operator is found only on a search_path, or else text's is taken. */
export function operator(symbol: string, type: Type | undefined): string {
  return type && isExtensionType(type) ? `operator(${identifier(type.schema)}.${symbol})` : symbol;
}

/** The column and the calling partner's id in one type, with the operator between them. */
export function comparedToClaim(
  column: string,
  symbol: string,
  type: Type,
): [string, string, string] {
  const claim = typedClaim(type);
  return claim ? [column, operator(symbol, type), claim] : [`${column}::text`, symbol, TEXT];
}

/** The condition of a table's policy. It leaves a parent's rows to the parent's own policy. */
export function policyFilter({ access }: Design, table: Table, ownership: Ownership): string {
  return filterOf(table, ownership, {
    isSettled: (link) => access.get(link.other)?.hasPolicy ?? false,
    // Given EXISTS, the planner would hash all of the partner's parents to answer one page.
    lookUp: (query, link) => `(select true ${query}${link.isReverse ? " limit 1" : ""})`,
  });
}

/** The WHERE of a table's view, if it needs one. */
export function viewFilter(
  { access }: Design,
  table: Table,
  ownership: Ownership,
): string | undefined {
  // The policy of a table that forces them has an OR in it, and so uses no index.
  const leadsToIndex = (each: Table): boolean => !each.forcesRls && !!access.get(each)?.hasPolicy;
  // A join lets the planner start from a small partner's parents, which a policy cannot. Any other
  // repeat of a policy would only make it expect too few rows.
  const canJoin =
    ownership.by === "links" && isConjunction(ownership) && lookupsOf(ownership).length > 0;
  if (leadsToIndex(table) && !canJoin) return undefined;
  return filterOf(table, ownership, {
    isSettled: ({ other, ownership: { by } }) => {
      const { hasPolicy = false, isInPlace = false } = access.get(other) ?? {};
      return (hasPolicy && isInPlace) || (leadsToIndex(other) && by === "column");
    },
    lookUp: (query) => `exists (select ${query})`,
  });
}

interface Style {
  /** Whether it is enough that the other table has the row. */
  isSettled: (link: Link) => boolean;
  lookUp: (query: string, link: Link) => string;
}

/** No table comes twice in a path, so its name can stand for it. */
function filterOf(table: Table, ownership: Ownership, style: Style, depth = 1): string {
  // As a sub-select, the claim is read once a statement and not once a row.
  if (ownership.by === "everyone") return `(select ${TEXT}) is not null`;
  if (ownership.by === "column") {
    const [column, equals, claim] = comparedToClaim(
      columnOf(table, ownership.column),
      "=",
      ownership.type,
    );
    return `${column} ${equals} (select ${claim})`;
  }
  const line = `\n${"  ".repeat(depth)}`;
  const owns = (link: Link): string => {
    const column = partnerIdIn(link);
    if (column) return filterOf(table, column, style);
    const rest = style.isSettled(link)
      ? ""
      : `${line}  and ${filterOf(link.other, link.ownership, style, depth + 1)}`;
    return style.lookUp(`from ${otherTableOf(link)} where ${joinOf(table, link)}${rest}`, link);
  };
  const { links, needs } = ownership;
  if (isConjunction(ownership)) return links.map(owns).join(`${line}and `);
  if (needs === "any") return `(${links.map(owns).join(`${line}or `)})`;
  // Every parent that the row has is the partner's, and it has at least one.
  return [
    `not (${links.map((link) => `(${isUnset(table, link)})`).join(" and ")})`,
    ...links.map((link) => `(${isUnset(table, link)} or ${owns(link)})`),
  ].join(`${line}and `);
}

function isConjunction({ links, needs }: ByLinks): boolean {
  return needs === "all" && (links.length === 1 || !links.some(({ isOptional }) => isOptional));
}

function isUnset(table: Table, { columns }: Link): string {
  return columns.map((column) => `${columnOf(table, column)} is null`).join(" or ");
}

/** A foreign key does not reach child tables, whose rows may repeat an id for another partner. */
export function otherTableOf({ other }: Link): string {
  return `${other.isInherited ? "only " : ""}${other.id}`;
}

export function joinOf(table: Table, { columns, other, otherColumns, types }: Link): string {
  return otherColumns
    .map(
      (name, at) =>
        `${columnOf(other, name)} ${operator("=", types[at])} ${columnOf(table, columns[at] ?? "")}`,
    )
    .join(" and ");
}

export function columnOf(table: Table, column: string): string {
  return qualified(table.name, column);
}
