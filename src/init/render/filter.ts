import type { Link, Ownership } from "../design/model.ts";
import type { Type } from "../source/model.ts";
import { identifier, qualified } from "./sql.ts";

// As sub-selects, these are evaluated once a statement and not once a row.
const INTEGER = "(select api_claims.partner_integer())";
const UUID = "(select api_claims.partner_uuid())";
const TEXT = "(select api_claims.partner_text())";

const CLAIM_FOR: Record<string, string> = {
  int2: INTEGER,
  int4: INTEGER,
  int8: INTEGER,
  numeric: INTEGER,
  uuid: UUID,
  text: TEXT,
  varchar: TEXT,
  bpchar: `${TEXT}::bpchar`,
};

/** The alias of the view's own table. */
export const OWN = "own";

/** The condition that admits the calling partner's rows. */
export function filterOf(schema: string, ownership: Ownership, depth = 0): string {
  switch (ownership.by) {
    case "nobody":
      return "false";
    case "everyone":
      return `${TEXT} is not null`;
    case "column":
      return matchesClaim(columnAt(depth, ownership.column), ownership.type);
    case "parents":
      return allParents(schema, ownership.links, depth).join(`${lineAt(depth, 1)}and `);
  }
}

function matchesClaim(column: string, { schema, name }: Type): string {
  const claim = schema === "pg_catalog" ? CLAIM_FOR[name] : undefined;
  return claim ? `${column} = ${claim}` : `${column}::text = ${TEXT}`;
}

/** Every parent that the row has is the partner's, and it has at least one. */
function allParents(schema: string, links: Link[], depth: number): string[] {
  if (links.length === 1 || !links.some(({ isOptional }) => isOptional)) {
    return links.map((link) => ownsParent(schema, link, depth));
  }
  const isUnset = ({ key }: Link): string =>
    key.columns.map((column) => `${columnAt(depth, column)} is null`).join(" or ");
  return [
    `not (${links.map((link) => `(${isUnset(link)})`).join(" and ")})`,
    ...links.map((link) => `(${isUnset(link)} or ${ownsParent(schema, link, depth)})`),
  ];
}

function ownsParent(schema: string, { key, parent, ownership }: Link, depth: number): string {
  // A foreign key does not reach child tables, whose rows may repeat an id for another partner.
  const table = `${parent.isInherited ? "only " : ""}${qualified(schema, parent.name)}`;
  const joins = key.references.map(
    (reference, at) =>
      `${columnAt(depth + 1, reference)} = ${columnAt(depth, key.columns[at] ?? "")}`,
  );
  const conditions = [...joins, filterOf(schema, ownership, depth + 1)];
  return [
    `exists (${lineAt(depth, 2)}select from ${table} as ${aliasAt(depth + 1)}`,
    `${lineAt(depth, 2)}where ${conditions.join(`${lineAt(depth, 3)}and `)}`,
    `${lineAt(depth, 1)})`,
  ].join("");
}

function aliasAt(depth: number): string {
  return depth === 0 ? OWN : `parent_${depth}`;
}

function columnAt(depth: number, column: string): string {
  return `${aliasAt(depth)}.${identifier(column)}`;
}

function lineAt(depth: number, steps: number): string {
  return `\n${"  ".repeat(2 * depth + steps)}`;
}
