import type { Change } from "../rehearsal/change.ts";
import { acceptedIn } from "./accept.ts";
import { type Finding, idOf, type Problem, type Unchecked, withState } from "./findings.ts";

export interface VerdictOptions {
  /** The ids of problems to let through. */
  accept?: string[] | undefined;
  /** Lets answers change, but not their shape, and not into errors. */
  acceptDataChanges?: boolean | undefined;
  /** Anything unchecked is a refusal. */
  strict?: boolean | undefined;
}

/** Which findings stand in the way of one change. */
export class Verdict {
  readonly #change: Change;
  readonly #options: VerdictOptions;

  constructor(change: Change, options: VerdictOptions) {
    [this.#change, this.#options] = [change, options];
    // A comment that is written wrongly is told before anything runs.
    acceptedIn(change);
  }

  get acceptedIds(): string[] {
    return [...(this.#options.accept ?? []), ...acceptedIn(this.#change)];
  }

  readonly isObstacle = (problem: Problem): boolean =>
    !this.acceptedIds.includes(idOf(problem) ?? "") &&
    !(problem.isDataChange === true && this.#options.acceptDataChanges === true);

  obstaclesIn(findings: Finding[]): Problem[] {
    return withState(findings, "broken").filter(this.isObstacle);
  }

  /** What `--strict` refuses. A part that has been accepted may stay unchecked. */
  gapsIn(findings: Finding[]): Unchecked[] {
    const gaps = this.#options.strict ? withState(findings, "unchecked") : [];
    return gaps.filter((gap) => !this.acceptedIds.includes(idOf(gap) ?? ""));
  }

  passes(findings: Finding[]): boolean {
    return this.obstaclesIn(findings).length + this.gapsIn(findings).length === 0;
  }
}
