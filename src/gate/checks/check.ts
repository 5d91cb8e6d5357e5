import type { Build } from "../builds.ts";
import type { Problem } from "../problem.ts";
import type { Run } from "../run.ts";

/** The database at one moment, as the run's open transaction sees it. */
export interface Scene {
  run: Run;
  builds: Build[];
  /** Whether every pending file has run. */
  isFinal: boolean;
  /** Hears of what could not be checked. */
  note: (message: string) => void;
}

/** Looks at the database before the files run, and gives a judge of what they made of it. */
export type Check = (before: Scene) => Promise<Judge>;
export type Judge = (after: Scene) => Promise<Problem[]>;

/** A check that holds against a migration only the problems that it brings. */
export function noNew(find: Judge): Check {
  const keyOf = ({ version, summary }: Problem): string => `${version ?? ""} ${summary}`;
  return async (before) => {
    const known = new Set((await find(before)).map(keyOf));
    return async (after) => (await find(after)).filter((problem) => !known.has(keyOf(problem)));
  };
}
