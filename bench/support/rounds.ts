import { type Round, saturate } from "./load.ts";
import type { Server } from "./servers.ts";
import type { Workload } from "./workloads.ts";

export interface Plan {
  warmUpSeconds: number;
  rounds: number;
  seconds: number;
  connections?: number;
}

/** The servers take turns, starting one further on in each round, so that drift hits all alike. */
export async function interleave(entrants: [Server, Workload][], plan: Plan): Promise<Round[][]> {
  for (const entrant of entrants) await saturate(...entrant, { seconds: plan.warmUpSeconds });
  const results: Round[][] = entrants.map(() => []);
  for (let round = 0; round < plan.rounds; round++) {
    for (let turn = 0; turn < entrants.length; turn++) {
      const at = (round + turn) % entrants.length;
      results[at].push(await saturate(...entrants[at], plan));
    }
  }
  if (results.flat().some(({ errors }) => errors > 0)) process.exitCode = 1;
  return results;
}

/** Speed of `a` over that of `b`, round by round. */
export function ratios(a: Round[], b: Round[]): number[] {
  return a.map(({ perSecond }, round) => perSecond / b[round].perSecond);
}
