import type { GraphQLSchema } from "graphql";
import type { ServedSchema } from "../../endpoints/served-schema.ts";
import type { Selected } from "../../limits/selection.ts";
import type { LiveVersion } from "../versions.ts";

export interface Caller {
  /** `partner 7` */
  label: string;
  role: string;
  claims: Record<string, unknown>;
}

/** What the probes of one version share. */
export interface Subject {
  version: LiveVersion;
  /** As much of the current contract as the database held before the files ran. */
  schema: GraphQLSchema;
  before: ServedSchema;
  /** Coordinates of the fields whose function sorts its rows. */
  sorted: Set<string>;
  /** Coordinates of the `@pii` fields. */
  personal: Set<string>;
  /** The values met in those fields, in lower case. */
  secrets: Set<string>;
}

/** One call, made before and after. */
export interface Probe {
  subject: Subject;
  caller: Caller;
  source: string;
  operationName?: string | undefined;
  variables: Record<string, unknown>;
  /** The root field of a generated probe, or the name of a contract's operation. */
  origin: { field: string } | { operation: string };
  isMutation?: boolean;
  /** It samples rows in one more way, and may be left out if it is slow. */
  isExtra?: boolean;
}

export interface AnswerError {
  path: readonly (string | number)[];
  /** As partners get it. */
  code: string;
  /** The real one, which partners get only if it is not masked. */
  message: string;
  isMasked: boolean;
  /** The SQLSTATE, or an empty string. */
  state: string;
}

export interface Answer {
  data: unknown;
  errors: AnswerError[];
  selection: Selected[];
  databaseMs: number;
}

export type Recording = Map<Probe, Answer>;
export type Row = Record<string, unknown>;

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
