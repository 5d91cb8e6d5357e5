// Estimates what a call takes of the thread, so that light ones can pass without waiting.
import type { ExecutionResult } from "graphql";
import type { Operation } from "../execute/operation.ts";
import type { Call } from "../execute/served-schema.ts";
import { isTrifle } from "../limits/thread.ts";

/** Roughly what the thread spends on one of each, in ms. */
const MS = {
  statement: 0.1,
  object: 0.003,
  value: 0.001,
  characterSent: 0.000_03,
  characterReceived: 0.000_2,
  /** On collecting a field's plan, which is kept for long enough to need a major collection. */
  fieldKept: 0.025,
};

/** A cost does not count the length of values, nor introspection. */
const hasAnsweredAtLength = new WeakSet<Operation>();

/** `bytes` is Infinity where the caller has not said. */
export function isHeavyBody(bytes: number): boolean {
  return !isTrifle(bytes * MS.characterReceived);
}

export function areHeavy(variables: Record<string, unknown>): boolean {
  return !isTrifle(valuesIn(variables) * MS.value);
}

/** Judges by the most that the call can bring, which its caller cannot hide. */
export function isHeavy({ operation, cost, inputLength }: Call): boolean {
  const ms = operation.selection.length * MS.statement + cost * MS.object;
  return !isTrifle(ms + inputLength * MS.characterReceived) || hasAnsweredAtLength.has(operation);
}

/** In ms, beyond what planning it takes. */
export function weighDocument({ operation }: Call): number {
  return operation.fields.length * MS.fieldKept;
}

/** In ms. */
export function weighAnswer({ operation }: Call, result: ExecutionResult): number {
  const data: unknown = result.data;
  const ms = typeof data === "string" ? data.length * MS.characterSent : valuesIn(data) * MS.value;
  if (!isTrifle(ms)) hasAnsweredAtLength.add(operation);
  return ms;
}

/** Does not recurse, as variables may yet be nested beyond their limit. */
function valuesIn(root: unknown): number {
  const values = [root];
  for (const value of values) {
    if (typeof value !== "object" || value === null) continue;
    for (const inner of Object.values(value)) values.push(inner);
  }
  return values.length;
}
