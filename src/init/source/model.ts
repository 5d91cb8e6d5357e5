/** The schema that `init --from-schema` reads, as the database has it. */
export interface Source {
  schema: string;
  tables: Table[];
  types: Map<string, Type>;
  /** The names of its functions and procedures, triggers aside. */
  routines: string[];
}

export interface Table {
  name: string;
  kind: "table" | "partitioned table" | "view" | "materialized view" | "foreign table";
  comment: string | null;
  columns: Column[];
  /** The primary key comes first. */
  keys: Key[];
  /** Those that stay within the schema. */
  foreignKeys: ForeignKey[];
  partitionOf: string | null;
  isInherited: boolean;
  hasRowSecurity: boolean;
  hasRestrictivePolicy: boolean;
  /** Whether the connection may grant on it and give it a policy. */
  isOwned: boolean;
}

export interface Attribute {
  name: string;
  /** A key of `Source.types`. */
  type: string;
  comment: string | null;
}

export interface Column extends Attribute {
  notNull: boolean;
  dimensions: number;
  /** The columns of the schema that it is generated from, or inherits. */
  origins: { table: string; column: string }[];
}

export interface Key {
  columns: string[];
  isPrimary: boolean;
}

export interface ForeignKey {
  columns: string[];
  table: string;
  references: string[];
}

export interface Type {
  schema: string;
  name: string;
  /** As a cast names it. */
  sql: string;
  comment: string | null;
  isRange: boolean;
  domainOf: string | null;
  arrayOf: string | null;
  labels: string[] | null;
  attributes: Attribute[] | null;
}

export function typeOf({ types }: Source, id: string): Type {
  const type = types.get(id);
  if (!type) throw new Error(`Type ${id} was dropped while the schema was being read.`);
  return type;
}

/** The type beneath any number of domains. */
export function baseTypeOf(source: Source, id: string): Type {
  const type = typeOf(source, id);
  return type.domainOf === null ? type : baseTypeOf(source, type.domainOf);
}

export function areNotNull(table: Table, columns: string[]): boolean {
  return table.columns.every(({ name, notNull }) => notNull || !columns.includes(name));
}

export function areSameSet(a: string[], b: string[]): boolean {
  return a.length === b.length && a.every((name) => b.includes(name));
}
