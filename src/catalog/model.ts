import type { Command } from "../sql/code.ts";
import type { Objects } from "./objects/model.ts";

export type Oid = string;

/** The grantee that stands for every role. No role can have this name. */
export const PUBLIC = "public";

export interface Described {
  /** Qualified and quoted, as in SQL and in findings. */
  id: string;
  /** What SQL calls this kind of object, as in `comment on view`. */
  kind: string;
  name: string;
  comment: string | null;
}

export interface Grant {
  grantee: string;
  privilege: string;
  /** Null if the grant is on the whole object. */
  column: string | null;
}

export interface Owned extends Described {
  owner: string;
  grants: Grant[];
}

export interface Role extends Pick<Described, "id" | "name"> {
  superuser: boolean;
  bypassesRls: boolean;
  canLogIn: boolean;
  memberOf: string[];
  /** The owners of tables whose privileges it has without SET ROLE, itself included. */
  actsAs: string[];
}

export interface Column extends Described {
  number: number;
  type: Oid;
  /** The columns that it is generated from, or inherits. */
  origins: { relation: Oid; number: number }[];
  notNull: boolean;
  /** As an array was declared, which PostgreSQL does not enforce. */
  dimensions: number;
  /** An identity, or computed from other columns. */
  isGenerated: boolean;
  /** Its own or its domain's: an expression, with its names qualified. */
  default: string | null;
}

/** A B-tree over plain columns and all rows. */
export interface Index {
  columns: string[];
  isUnique: boolean;
  isPrimary: boolean;
}

export interface ForeignKey {
  columns: string[];
  target: Oid;
  references: string[];
  /** What deleting a row of the target does to the rows that refer to it. */
  onDelete: "nothing" | "delete" | "update";
}

export interface Policy {
  name: string;
  command: Command | "all";
  isPermissive: boolean;
  roles: string[];
  /** Its USING or, lacking one, its WITH CHECK, as a pg_node_tree. */
  tree: string | null;
}

export interface Relation extends Owned {
  kind: "table" | "foreign table" | "view" | "materialized view" | "sequence" | "type";
  oid: Oid;
  schema: string;
  /** Whether the connection has its owner's privileges. */
  isOwned: boolean;
  isPartition: boolean;
  isPartitioned: boolean;
  /** The table at the top of its partitions, if it is a partition. */
  partitionOf: Oid | null;
  /** Other tables inherit from it, and not as partitions. */
  isInherited: boolean;
  rls: boolean;
  forcesRls: boolean;
  securityInvoker: boolean;
  columns: Column[];
  /** The primary key comes first. */
  indexes: Index[];
  /** A partitioned table has those of its partitions too. */
  foreignKeys: ForeignKey[];
  policies: Policy[];
  /** The relations that a view's query names. */
  reads: Oid[];
  /** The routines that its query and its policies call, with the reader's privileges. */
  calls: Oid[];
  triggers: Oid[];
  /** A view's query, as a pg_node_tree. */
  tree: string | null;
}

export interface Routine extends Owned {
  oid: Oid;
  schema: string;
  definer: boolean;
  volatility: "immutable" | "stable" | "volatile";
  isTrigger: boolean;
  searchPath: string | null;
  /** Null unless it is written in SQL or PL/pgSQL. */
  body: string | null;
  minArguments: number;
  /** Null if it is variadic. */
  maxArguments: number | null;
  parameters: { name: string | null; type: Oid; isOutput: boolean }[];
  returns: Oid;
}

export interface Type {
  oid: Oid;
  id: string;
  schema: string;
  name: string;
  /** As a cast names it without limiting its length. */
  cast: string;
  comment: string | null;
  form: "base" | "array" | "domain" | "enum" | "range" | "composite";
  labels: string[] | null;
  /** What an array or a domain is made of. */
  wraps: Oid | null;
  /** The relation that holds a composite type's columns. */
  relation: Oid | null;
}

/** The project's own objects: none of PostgreSQL's and none of an extension's. */
export interface Catalog {
  /** The same objects as a graph. */
  objects: Objects;
  roles: Map<string, Role>;
  schemas: Map<string, Owned>;
  relations: Map<Oid, Relation>;
  routines: Map<Oid, Routine>;
  types: Map<Oid, Type>;
  /** The exception: PostgreSQL's and extensions' types that those columns and types are made of. */
  builtInTypes: Map<Oid, Type>;
  /** The role that read it. */
  user: string;
  /** Grantees who may create schemas. */
  schemaCreators: string[];
}

/** The entries that exist, of those named. */
export function pick<T>(entries: Map<string, T>, keys: Iterable<string>): T[] {
  return [...keys].flatMap((key) => entries.get(key) ?? []);
}

export function isView(relation: Relation): boolean {
  return relation.kind === "view" || relation.kind === "materialized view";
}
