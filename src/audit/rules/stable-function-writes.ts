import { calledBy, writeIn } from "../../catalog/bodies.ts";
import { reachableRoutines } from "../analysis/served.ts";
import type { Catalog, Routine } from "../../catalog/model.ts";
import type { Rule } from "../types.ts";

export const stableFunctionWrites: Rule = {
  name: "stable-function-writes",
  *check(catalog, scope) {
    for (const routine of reachableRoutines(catalog, scope)) {
      const write = routine.volatility === "volatile" ? undefined : findWrite(catalog, routine);
      if (write === undefined) continue;
      yield {
        severity: "error",
        object: routine.id,
        reason: `It is ${routine.volatility.toUpperCase()}, which promises to only read, but ${write}`,
        fix: `alter function ${routine.id} volatile;`,
      };
    }
  },
};

function findWrite(catalog: Catalog, start: Routine): string | undefined {
  const reached = new Set([start]);
  for (const routine of reached) {
    const write = writeIn(routine);
    if (write !== undefined) {
      return `it runs ${write}${routine === start ? "" : ` through ${routine.id}`}`;
    }
    for (const callee of calledBy(catalog, routine)) reached.add(callee);
  }
  return undefined;
}
