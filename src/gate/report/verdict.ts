import { usageError } from "../../common/errors.ts";
import type { Change } from "../rehearsal/change.ts";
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
    return [...(this.#options.accept ?? []), ...acceptedIn(this.#change).keys()];
  }

  /** Why a problem that is no obstacle was let through. */
  reasonFor(id = ""): string {
    const flag = this.#options.accept?.includes(id) ? "--accept" : "--accept-data-changes";
    return acceptedIn(this.#change).get(id) ?? `No reason was given; the command had ${flag}.`;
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

/** Any space but a line break may part its words, as text pasted from a page has others. */
const COMMENT = /(?:--|\/\*)[^\S\r\n]*stillgate:[^\S\r\n]*accept\b(.*?)(?=\*\/|$)/gim;
const ID = /^(v\d+|audit):\S+$/;

/** `place` is where it was written, as in `db/V2.sql:1: `. */
export function assertId(id: string, place = ""): void {
  if (ID.test(id)) return;
  throw usageError(
    "INVALID_ACCEPT",
    `${place}${JSON.stringify(id)} is not the id of a problem.`,
    "Copy the id from the refusal, as in v1:Invoice.dueOn.",
  );
}

/** The ids that the change itself accepts, each with its reason. */
function acceptedIn(change: Change): Map<string, string> {
  const sent = change.isTools ? change.sql().map((text) => ({ path: "", text })) : [];
  const sources = [...(change.sources ?? []), ...sent];
  const accepted = sources.flatMap(({ path, text }) =>
    Array.from(text.matchAll(COMMENT), ({ 0: comment, 1: rest = "", index }) => {
      const place = path && `${path}:${text.slice(0, index).split("\n").length}: `;
      const [given = "", ...reason] = rest.trim().split(/\s+/);
      const id = given.replace(/[:,]$/, "");
      assertId(id, place);
      if (/^(<reason>)?$/.test(reason.join(" "))) {
        throw usageError(
          "INVALID_ACCEPT",
          `${place}"${comment.trim()}" gives no reason.`,
          "After the id, tell the reviewer why partners may see this change.",
        );
      }
      return [id, reason.join(" ")] as const;
    }),
  );
  return new Map(accepted);
}
