// The catalog as a graph: each object with a fingerprint of what it means, and what it leads to.

export type Kind =
  | "environment"
  | "schema"
  | "role"
  | "table"
  | "view"
  | "sequence"
  | "column"
  | "default"
  | "constraint"
  | "index"
  | "policy"
  | "trigger"
  | "rule"
  | "function"
  | "operator"
  | "eventTrigger"
  | "type"
  | "label";

export type Trait =
  /** A function that may write. */
  | "volatile"
  | "returnsSet"
  /** A function with a SET clause. */
  | "configures"
  /** A view or function with an ORDER BY. */
  | "sorts"
  /** What it reads cannot be told: dynamic SQL, another language, the system catalogs. */
  | "opaque"
  /** It can act outside the database, where no rollback reaches. */
  | "outside"
  /** It asks for a setting, such as a claim, or for the current role. */
  | "readsSettings"
  /** It lists the labels of an enum, and so shows a new one. */
  | "listsLabels"
  /** A view whose own conditions are tested before a caller's. */
  | "barrier"
  /** A table that is a partition of another. */
  | "partition"
  /** An index that can reject a row. */
  | "unique"
  /** A default, the lack of one, or an index's expression, that can reject a row. */
  | "canFail"
  /** A foreign key that changes its own table's rows after those that they refer to. */
  | "cascades"
  /** The writes on which a trigger fires, or the only ones that a policy binds. */
  | "onInsert"
  | "onUpdate"
  | "onDelete"
  /** A trigger with a WHEN clause or a list of columns. */
  | "conditional"
  /** A trigger of the feed, whose code is the terms of its watch. */
  | "feeds"
  | "disabled"
  /** A trigger that can change the row before it is stored. */
  | "beforeRow";

export interface CatalogObject {
  /** It outlasts a rename, and so do the ids of the objects that a view or a policy uses. */
  id: string;
  kind: Kind;
  oid: number;
  schema: string;
  name: string;
  /** The id of the table, view or type that it is a part of. */
  parent: string | null;
  /** Equal for two definitions that behave alike whatever things are called. */
  meaning: string;
  /** What a GraphQL schema is built from, besides its name, comment and grants. */
  signature: string;
  comment: string;
  /** Privileges by the grantee's id. */
  grants: Record<string, string>;
  /** Whom a policy binds, or as whom a view or a definer function reads. */
  roles: string[];
  /** A function's body, a trigger's arguments, a column's type, or the expression of a check or default. */
  code: string;
  /** A function's. */
  language: string;
  /** A stored query or expression, as a pg_node_tree. */
  tree: string | null;
  /** What else a `Catalog` says of it. Null if it is in none. */
  facts: object | null;
  /** What `Guarantees` say of it. Null if it guarantees nothing. */
  guarantee: object | null;
  /** A constraint, index, trigger or policy, as PostgreSQL prints it. */
  definition: string;
  traits: Trait[];
  /** Changes when a table is rewritten or a sequence restarted. */
  file: number;
  /** The size of a table, as last estimated. */
  pages: number;
  uses: string[];
  /** Which object each name in its code stands for. */
  bindings: string[];
  /** The table that a foreign key refers to, or whose rows a type describes. */
  references: string | null;
}

export type Name = Pick<CatalogObject, "schema" | "name">;

export interface Objects {
  /** Also those that are no part of the graph: Stillgate's own, and PostgreSQL's types. */
  all: CatalogObject[];
  byId: Map<string, CatalogObject>;
  /** By the id of their parent. */
  parts: Map<string, CatalogObject[]>;
  /** Those that SQL can name: tables, views, sequences, functions and types. */
  byName: Map<string, CatalogObject[]>;
  /** Foreign keys, by the id of the table that they refer to. */
  referrers: Map<string, CatalogObject[]>;
}

/** Settings, casts, operators, collations, extensions: what any statement may depend on. */
export const ENVIRONMENT = "environment";
export const PUBLIC_ROLE = "u0";

export function partsOf(objects: Objects, parent: CatalogObject, kind: Kind): CatalogObject[] {
  return objects.parts.get(parent.id)?.filter((part) => part.kind === kind) ?? [];
}

/** The views, tables and functions of these schemas. */
export function servedIn(objects: Objects, schemas: string[]): CatalogObject[] {
  return [...objects.byId.values()].filter(
    (object) =>
      schemas.includes(object.schema) && (isRelation(object) || object.kind === "function"),
  );
}

/** A view or table, or each overload of a function. */
export function named(objects: Objects, { schema, name }: Name): CatalogObject[] {
  return (objects.byName.get(name) ?? []).filter(
    (object) => object.schema === schema && object.kind !== "type",
  );
}

export function has(object: CatalogObject, trait: Trait): boolean {
  return object.traits.includes(trait);
}

export function isRelation({ kind }: CatalogObject): boolean {
  return kind === "table" || kind === "view";
}

/** The same on both sides of a change that drops the object and makes it again. */
export function qualifiedName({ schema, name }: Name): string {
  return `${schema}.${name}`;
}
