import { getNamedType } from "graphql";
import type { Selected } from "../../limits/selection.ts";
import type { Compared } from "../report/findings.ts";
import type { Api } from "./api.ts";
import { type Answer, type Call, coordinateOf, type Row, valuesIn } from "./call.ts";
import { isConnection, ownArguments } from "./fields.ts";

/** `promised` are the fields that these calls were meant to reach. */
export function comparedByCalls(
  { version }: Api,
  part: string,
  answers: Map<Call, Answer>,
  promised: string[],
): Compared {
  const exercised = new Set<string>();
  for (const { data, selection, errors } of answers.values()) {
    for (const [selected, value] of valuesIn(data, selection)) {
      if (!isEmpty(selected, value, errors.length > 0)) exercised.add(coordinateOf(selected));
    }
  }
  const callers = [...new Set([...answers.keys()].map(({ caller }) => caller.label))];
  const calls = answers.size;
  return {
    state: "compared",
    version: version.name,
    part,
    calls,
    callers,
    exercised: [...exercised],
    promised,
  };
}

/** Arguments that find nothing may be wrong ones, which find nothing on either side. */
function isEmpty({ field, children }: Selected, value: unknown, hasErrors: boolean): boolean {
  const hasArguments = ownArguments(field).length > 0;
  if (value === null) return hasArguments || hasErrors || children.length > 0;
  if (!hasArguments) return false;
  if (Array.isArray(value)) return value.length === 0;
  const showsRows = (part: unknown): boolean =>
    Array.isArray(part) ? part.length > 0 : typeof part === "number" && part > 0;
  return isConnection(getNamedType(field.type)) && !Object.values(value as Row).some(showsRows);
}
