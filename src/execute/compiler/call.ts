import { getArgumentValues, type GraphQLError } from "graphql";
import type { Field } from "./resolve.ts";

/** The cells of a row as they arrive: a value's text, or what a subquery gave. */
export type Tuple = (string | null | Tuple)[];

/** The answer of an INSERT, UPDATE or DELETE that wrote no row. */
export const NO_ROW: Tuple = [];

export type Arguments = Record<string, unknown>;
export type Getter<Value = unknown> = (call: CallState) => Value;

/** All that differs from one call of a program to the next. */
export class CallState {
  readonly variables: Arguments;
  /** What each statement gave, by its number. */
  readonly answers: (Tuple | Error)[] = [];
  readonly errors: GraphQLError[] = [];
  /** Where in the answer the writer is. */
  readonly path: (string | number)[] = [];
  /** A collection without `first` or `last` has run past the page limit. */
  hasOverflow = false;
  readonly #known = new Map<object, object>();

  constructor(variables: Arguments) {
    this.variables = variables;
  }

  argumentsOf(field: Field): Arguments {
    return this.once(field, () => getArgumentValues(field.definition, field.node, this.variables));
  }

  /** Works a value out only the first time that the call needs it. */
  once<Value extends object>(key: object, get: Getter<Value>): Value {
    let value = this.#known.get(key) as Value | undefined;
    if (!value) this.#known.set(key, (value = get(this)));
    return value;
  }

  /** Throws what the statement failed with. */
  answerOf(statement: number): Tuple {
    const answer = this.answers[statement];
    if (Array.isArray(answer)) return answer;
    throw answer ?? new Error("The statement has not run.");
  }
}
