import { SafeError } from "postgraphile/grafast";
import { badInput } from "../values/codec.ts";
import { OPERATORS } from "./operators.ts";

/** Of one filter: its comparisons, and each `and`, `or` and `not`. */
export const MAX_FILTER_PARTS = 100;
/** Of one filter, in all of its `in` and `notIn`. */
export const MAX_FILTER_VALUES = 1000;

export const CONNECTIVES = ["and", "or", "not"];

/** Refuses a filter that is too large, or has a part that says nothing and so would match all. */
export function checkFilter(filter: unknown): void {
  let [parts, values] = [0, 0];

  const count = (): void => {
    if (++parts > MAX_FILTER_PARTS) throw tooLarge(MAX_FILTER_PARTS, "comparisons and connectives");
  };
  const checkColumn = (comparisons: unknown, path: string): void => {
    for (const [name, value] of partsOf(comparisons, path)) {
      count();
      if (value === null) throw saysNothing(`${path}.${name}`, "null");
      if (OPERATORS[name]?.takes === "values") values += (value as unknown[]).length;
      if (values > MAX_FILTER_VALUES) throw tooLarge(MAX_FILTER_VALUES, "values in its lists");
    }
  };
  const check = (object: unknown, path: string): void => {
    for (const [name, value] of partsOf(object, path)) {
      const inner = `${path}.${name}`;
      if (!CONNECTIVES.includes(name)) {
        checkColumn(value, inner);
        continue;
      }
      count();
      if (name === "not") check(value, inner);
      else for (const [at, item] of partsOf(value, inner)) check(item, `${inner}[${at}]`);
    }
  };
  check(filter, "filter");
}

/** Of an object or a list. An unset variable is no part. */
function partsOf(value: unknown, path: string): [string, unknown][] {
  if (value === null) throw saysNothing(path, "null");
  const parts = Object.entries(value as object).filter(([, part]) => part !== undefined);
  if (parts.length === 0) throw saysNothing(path, "empty");
  return parts;
}

function saysNothing(path: string, state: "null" | "empty"): Error {
  const remedy = state === "null" ? "Leave it out, or use isNull." : "Leave it out, or fill it in.";
  return badInput(`${path} is ${state}. ${remedy}`);
}

function tooLarge(limit: number, unit: string): Error {
  const message = `The filter has more than ${limit} ${unit}. Split it among several requests.`;
  return new SafeError(message, { code: "INPUT_TOO_LARGE", limit });
}
