import { getOperationAST, type GraphQLSchema, parse } from "graphql";
import { memo } from "../../common/memo.ts";
import { type Selected, selectionOf } from "../../limits/selection.ts";
import type { Caller } from "../rehearsal/partners.ts";
import type { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";

export type Row = Record<string, unknown>;

/** Stands in a call's variables for the key of the row that the call before it created. */
export const NEW_ROW = "(the new row)";

/** The row of an effect in a column that no view shows. */
export const OUT_OF_SIGHT = "rows that no view shows";

/** One GraphQL request, which the gate makes and undoes. */
export interface Call {
  api: Api;
  caller: Caller;
  source: string;
  operationName?: string | undefined;
  variables: Row;
  /** The root field of a made-up call, or a contract's operation. */
  origin: { field: string } | { operation: string };
  isMutation?: boolean;
  /** The rows that its arguments name, as `Type key`. */
  names?: string[];
  /** The mutation that is made just before it, and whose rows it meets. */
  follows?: Call;
  /** The field that `NEW_ROW` is a value of. */
  takes?: { type: string; field: string; isNumber: boolean };
  /** It gives a row the values of another, if it writes in this way. */
  collidesOn?: "insert" | "update";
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
  /** The constraint or unique index that rejected the call. */
  constraint?: string | undefined;
}

/** One thing that a mutation left behind, as a partner can see it. */
export interface Effect {
  /** `Type.field`; or `Type`, for a row that came or went. */
  coordinate: string;
  /** `id 5`, or `new row 1`. */
  row: string;
  value: unknown;
  /** What the row held before the call. */
  was?: unknown;
}

export interface Answer {
  data: unknown;
  errors: CallError[];
  selection: Selected[];
  databaseMs: number;
  /** The value that each sequence beneath the call was to give next, by its name. */
  positions: Map<string, bigint>;
  /** What a mutation that succeeded did to tables, as in `insert internal.orders`. */
  writes: Set<string>;
  /** The server's messages meanwhile, which name the channels that it notified. */
  notices: string[];
  /** The rows that it changed, as each onlooker sees them. */
  seen: RowChange[][];
  /** By type, why the changes in a view are not known. */
  unseen: Map<string, Uncheckable>;
  effects: Effect[];
  /** That of the call which it follows. */
  earlier?: Answer | undefined;
}

export interface RowChange {
  type: string;
  /** `id 5`. Empty for a view with no key. */
  key: string;
  /** JSON texts by field. Undefined where the row is not there. */
  before: Row | undefined;
  after: Row | undefined;
}

/** The calls that lead up to it, and then itself. */
export function chainOf(call: Call): Call[] {
  return [...(call.follows ? chainOf(call.follows) : []), call];
}

/** Each once. Of two that are alike, the first keeps its place and learns the other's aim. */
export function distinctCalls(calls: Call[]): Call[] {
  const byText = new Map<string, Call>();
  for (const call of calls) {
    const steps = chainOf(call).map(({ origin, source, variables }) => [origin, source, variables]);
    const text = JSON.stringify([call.caller, steps]);
    byText.set(text, { ...call, ...byText.get(text) });
  }
  return [...byText.values()];
}

/** What a call selects, as this schema has it. */
export const selectionIn = memo(
  ({ source, operationName = "" }: Call) => `${operationName} ${source}`,
  (schema: GraphQLSchema, { source, operationName }: Call): Selected[] => {
    const document = parse(source);
    const definition = getOperationAST(document, operationName);
    const type = definition && schema.getRootType(definition.operation);
    return definition && type ? selectionOf(schema, document, definition, type) : [];
  },
);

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
