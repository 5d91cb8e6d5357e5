import type { Selected } from "../../limits/selection.ts";
import type { Caller } from "../rehearsal/partners.ts";
import type { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";

export type Row = Record<string, unknown>;

/** Ends the names of the variables of a request's second mutation. */
export const SECOND = "Second";

/** One GraphQL request, which the gate makes and undoes. */
export interface Call {
  api: Api;
  caller: Caller;
  source: string;
  operationName?: string | undefined;
  variables: Row;
  /** The root field of a generated call, and the mutation that comes first; or a contract's operation. */
  origin: { field: string; after?: string } | { operation: string };
  isMutation?: boolean;
  /** The rows that its arguments name, as `Type key`. */
  names?: string[];
  /** How many values of each sequence to skip first. */
  skip?: number;
}

export interface CallError {
  path: readonly (string | number)[];
  /** As partners get it. */
  code: string;
  /** The real one, which partners get only if it is not masked. */
  message: string;
  isMasked: boolean;
  /** Someone wrote it to turn the call down, which makes it a part of the API. */
  isDeliberate: boolean;
  /** The SQLSTATE, or an empty string. */
  state: string;
}

/** One thing that a mutation left behind, as a partner can see it. */
export interface Effect {
  /** `Type.field`; or `Type`, for a row that came or went. */
  coordinate: string;
  /** `id 5`, or `new row 1`. */
  row: string;
  value: unknown;
}

export interface Answer {
  data: unknown;
  errors: CallError[];
  selection: Selected[];
  databaseMs: number;
  /** For a mutation: whether it wrote a row in any table, and what its caller can see of that. */
  wrote?: boolean;
  effects?: Effect[];
  /** By type, why the effects in a view are not known. */
  unseen?: Map<string, Uncheckable>;
}

export function coordinateOf({ parent, field }: Selected): string {
  return `${parent.name}.${field.name}`;
}

/** Each field of each object in an answer, with its value. */
export function* valuesIn(data: unknown, selection: Selected[]): Generator<[Selected, unknown]> {
  if (Array.isArray(data)) {
    for (const item of data) yield* valuesIn(item, selection);
  } else if (typeof data === "object" && data !== null) {
    for (const selected of selection.filter(({ key }) => Object.hasOwn(data, key))) {
      const value = (data as Row)[selected.key];
      yield [selected, value];
      if (selected.children.length > 0) yield* valuesIn(value, selected.children);
    }
  }
}

/** The strings and numbers in a value, at any depth. */
export function leavesIn(value: unknown): string[] {
  if (typeof value === "string" || typeof value === "number") return [String(value)];
  return typeof value === "object" && value !== null ? Object.values(value).flatMap(leavesIn) : [];
}
