import type { Column, ForeignKey, Table, Type } from "../source/model.ts";

/** The partner API that `init --from-schema` proposes. */
export interface Design {
  schema: string;
  views: View[];
  enums: Enum[];
  remarks: Remark[];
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
}

export interface Field {
  name: string;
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
export type Ownership =
  | { by: "column"; column: string; type: Type }
  | { by: "parents"; links: Link[] }
  | { by: "everyone" }
  | { by: "nobody"; reason: string };

export interface Link {
  key: ForeignKey;
  isOptional: boolean;
  parent: Table;
  ownership: Ownership;
}
