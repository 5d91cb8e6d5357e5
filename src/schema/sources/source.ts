// A plan is a function, which cannot be read. So each field also notes, as data, what it reads.
import type { PgCodec, PgResource } from "postgraphile/@dataplan/pg";

export type Source =
  | { kind: "column"; column: string }
  | { kind: "node id"; key: readonly string[]; encode: (key: unknown[]) => unknown }
  | { kind: "count" }
  | { kind: "mutation result" }
  | { kind: "client mutation id" }
  | TableSource
  | FunctionSource;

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

/** What a field of a `condition` compares: a column, or a function of the row. */
export type Compared = string | PgResource;

declare module "graphql" {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- must repeat graphql's parameters
  interface GraphQLFieldExtensions<_TSource, _TContext, _TArgs> {
    stillgateSource?: Source | undefined;
  }
  interface GraphQLInputFieldExtensions {
    stillgateCompared?: Compared | undefined;
  }
}
