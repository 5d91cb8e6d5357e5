// A plan is a function, which cannot be read. So each field also notes, as data, what it reads.
import type { PgCodec, PgResource } from "postgraphile/@dataplan/pg";

export type Source =
  | { kind: "column"; column: string }
  | { kind: "node id"; key: readonly string[]; encode: (key: unknown[]) => unknown }
  | { kind: "count" }
  | { kind: "mutation result" }
  | { kind: "client mutation id" }
  | TableSource
  | FunctionSource
  | WriteSource;

export type Shape = "one" | "list" | "connection";

/** Rows of a table or view: all of them, those with a key, or those related to the parent row. */
export interface TableSource {
  kind: "table";
  resource: PgResource;
  shape: Shape;
  matches: Match[];
}

export type Match = { column: string; argument: string } | { column: string; parentColumn: string };

export interface FunctionSource {
  kind: "function";
  resource: PgResource;
  shape: Shape;
  /** A computed column takes the parent row first; a mutation has its arguments in `input`. */
  role: "query" | "computed column" | "mutation";
  parameters: { argument: string; name: string | undefined; codec: PgCodec }[];
}

/** A generated mutation. `key` finds its row, and the input's field `values` has the new ones. */
export interface WriteSource {
  kind: "write";
  resource: PgResource;
  command: "insert" | "update" | "delete";
  key: { column: string; argument: string }[];
  values?: string;
}

declare module "graphql" {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- must repeat graphql's parameters
  interface GraphQLFieldExtensions<_TSource, _TContext, _TArgs> {
    stillgateSource?: Source | undefined;
  }
}
