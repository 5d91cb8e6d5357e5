import type { Column, ForeignKey, Relation as Table, Routine, Type } from "../../catalog/model.ts";

export type { Table };

export const INTERNAL_ROLES = ["internal_user", "internal_anonymous"];

/** What the user decides, by flags or by answering. */
export interface Choices {
  /** Served besides the shared ones. All by default. */
  tables?: string[] | undefined;
  /** Each is `column` or `table.column`. */
  tenantColumn?: string[] | undefined;
  shared?: string[] | undefined;
  /** Each is `table=column` or `table=other.column`. */
  path?: string[] | undefined;
  writable?: string[] | undefined;
  /** Those to put in the feed. */
  changes?: string[] | undefined;
  /** Switch on row-level security even where other roles will notice. */
  rowSecurity?: boolean | undefined;
}

/** The partner API that `init --from-schema` proposes. */
export interface Design {
  /** Such as v1, and the schema of its views. */
  version: string;
  api: string;
  views: View[];
  enums: Enum[];
  /** Every table that api_owner reads. */
  access: Map<Table, Access>;
  /** The tables that get no view because their rows are no partner's. */
  closed: { table: string; reason: string }[];
  remarks: Remark[];
}

/** What a version has, when tables are added to it. */
export interface Existing {
  /** All in its schema, whose names are taken. */
  relations: Table[];
  /** Those of them that serve a table, as far as a relation needs to know. */
  views: View[];
  enums: Enum[];
  /** The tables that api_owner may read. */
  readTables: Set<Table>;
}

/** Something that the user should know of a table, a column or a function. */
export interface Remark {
  kind: "left out" | "renamed" | "note";
  object: string;
  reason: string;
}

export interface View {
  name: string;
  table: Table;
  ownership: Ownership;
  fields: Field[];
  /** In the view's column names, as are the relations. */
  keys: ViewKey[];
  relations: Relation[];
  writes?: Writes;
  hasChanges?: boolean;
}

export interface Field {
  name: string;
  graphqlName: string;
  column: Column;
  conversion: Conversion;
}

/** What turns a column into a value that PostGraphile can serve without the source's types. */
export type Conversion =
  | { to: "itself" }
  | { to: "json" }
  | { to: "type"; sql: string; isArray: boolean }
  | { to: "enum"; enum: Enum; isArray: boolean };

export interface Enum {
  /** Of the view that lists its labels. */
  view: string;
  typeName: string;
  type: Type;
}

export interface ViewKey {
  columns: string[];
  isPrimary: boolean;
  /** Set where the usual name is taken, here and in a relation. */
  fieldName?: string | undefined;
}

export interface Relation {
  columns: string[];
  view: string;
  references: string[];
  fieldName?: string | undefined;
  foreignFieldName?: string | undefined;
}

/** Which partner a table's rows belong to. */
export type Ownership = ByColumn | ByLinks | { by: "everyone" };

export interface ByColumn {
  by: "column";
  column: string;
  type: Type;
}

export interface ByLinks {
  by: "links";
  /** Whether a row is a partner's if all of its links lead to that partner, or if any does. */
  needs: "all" | "any";
  links: Link[];
  /** Every foreign key that leads to a partner, for `--path` to choose from. */
  candidates: Link[];
}

/** A foreign key, followed from one table to the other. */
export interface Edge {
  key: ForeignKey;
  /** As `--path` spells it. */
  name: string;
  columns: string[];
  other: Table;
  otherColumns: string[];
  /** Of the columns that the key refers to, whose equality it goes by. */
  types: Type[];
  isOptional: boolean;
  /** It is the other table's key, so it may lead to many rows. */
  isReverse: boolean;
}

export interface Link extends Edge {
  /** Of the other table. */
  ownership: ByColumn | ByLinks;
}

export interface Access {
  ownership: Ownership;
  /** Whether a policy picks the partner's rows. Otherwise the views do, behind a barrier. */
  hasPolicy: boolean;
  /** The project has arranged it before, and its word stands. */
  isInPlace?: boolean;
  /** Why a table of partners' rows has none. */
  obstacle?: string | undefined;
}

/** A table's mutations. */
export interface Writes {
  /** As in `create_order`. */
  noun: string;
  key: Field[];
  searchPath: string[];
  /** The application's functions that a write may run as api_owner. */
  routines: Routine[];
  /** The tables and sequences that those need. */
  uses: { relation: Table; privilege: string }[];
  /** The arguments of each, which are undefined if it has no such mutation. */
  create?: Field[];
  update?: Field[];
  delete?: {
    /** The tables of partners' rows that a cascade may reach. */ guards: Map<Table, ByColumn>;
  };
}
