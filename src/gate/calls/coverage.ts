import type { Api } from "../checks/check.ts";
import type { Compared } from "../report/findings.ts";
import { type Answer, type Call, coordinateOf, valuesIn } from "./call.ts";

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
      const isEmpty = value === null && (selected.children.length > 0 || errors.length > 0);
      if (!isEmpty) exercised.add(coordinateOf(selected));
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
