import type { Change } from "../rehearsal/change.ts";
import type { Cost } from "../rehearsal/connection.ts";
import type { Run } from "../rehearsal/run.ts";
import type { Side } from "../rehearsal/side.ts";
import {
  type Compared,
  type Finding,
  type Gap,
  gapOf,
  idOf,
  type Problem,
  withState,
} from "./findings.ts";
import { reported, type ReportedProblem } from "./problem.ts";
import type { Verdict } from "./verdict.ts";

/** What was done for one version. A part that is neither compared nor unchecked is unaffected. */
export interface Coverage {
  version: string;
  state: "unaffected" | "compared" | "unchecked" | "idle";
  compared: string[];
  rows: number;
  calls: number;
  callers: string[];
  /** Affected fields that were never seen with a value, and mutations that never wrote. */
  unexercised: string[];
}

/** What the gate has to say of a run that it let through. */
export interface GateFindings extends Cost {
  /** The live versions. */
  versions: string[];
  /** For those that were served before. */
  coverage: Coverage[];
  accepted: ReportedProblem[];
  unchecked: Gap[];
  notes: string[];
}

type VersionGap = Gap & { version: string };

/** Adds up the findings of a run's changes. A later comparison of a part replaces an earlier one. */
export class Ledger {
  readonly #served = new Set<string>();
  readonly #compared = new Map<string | undefined, Compared>();
  /** By the change's first name, so that its real run replaces its rehearsal. */
  readonly #openGaps = new Map<string | undefined, VersionGap[]>();
  /** Later changes start from what has committed, so nothing that they compare closes these. */
  readonly #committedGaps: VersionGap[] = [];
  readonly #accepted = new Map<string, Problem>();
  readonly #notes = new Set<string>();
  readonly #unusedIds = new Set<string>();
  readonly #usedIds = new Set<string | undefined>();
  #isIdle = false;

  add(change: Change, verdict: Verdict, findings: Finding[], before: Side, isIdle: boolean): void {
    this.#isIdle = isIdle;
    for (const { version, built } of before.builds) if (built) this.#served.add(version.name);
    for (const each of withState(findings, "compared")) {
      const key = `${idOf(each) ?? ""} ${String(each.rows === undefined)}`;
      this.#compared.set(key, each);
    }
    this.#openGaps.set(
      change.names[0],
      withState(findings, "unchecked").map((gap) => ({
        ...gapOf(change.names, gap),
        version: gap.version,
      })),
    );
    for (const problem of withState(findings, "broken"))
      this.#accepted.set(problem.summary, problem);
    for (const { text } of withState(findings, "note")) this.#notes.add(text);
    for (const id of verdict.acceptedIds) this.#unusedIds.add(id);
    for (const each of [...withState(findings, "broken"), ...withState(findings, "unchecked")])
      this.#usedIds.add(idOf(each));
  }

  noteCommitted([name]: string[]): void {
    this.#committedGaps.push(...(this.#openGaps.get(name) ?? []));
    this.#openGaps.delete(name);
  }

  findingsOf({ versions, cost }: Run): GateFindings {
    const unused = [...this.#unusedIds].filter(
      (id) => !this.#usedIds.has(id) && this.#served.size > 0,
    );
    return {
      versions: versions.map(({ name }) => name),
      coverage: [...this.#served].map((version) => this.#coverageOf(version)),
      accepted: reported([...this.#accepted.values()]),
      unchecked: this.#gaps.map(({ path, reason, id, code, remedy }) => ({
        code,
        path,
        reason,
        id,
        remedy: remedy ?? "",
      })),
      notes: [
        ...this.#notes,
        ...unused.map((id) => `${id} is accepted, but there is no such problem.`),
      ],
      ...cost,
    };
  }

  get #gaps(): VersionGap[] {
    const all = [...this.#committedGaps, ...[...this.#openGaps.values()].flat()];
    return [...new Map(all.map((gap) => [gap.id, gap])).values()];
  }

  #coverageOf(version: string): Coverage {
    const own = [...this.#compared.values()].filter((each) => each.version === version);
    const exercised = new Set(own.flatMap((each) => each.exercised));
    const hasGaps = this.#gaps.some((gap) => gap.version === version);
    const state = hasGaps ? "unchecked" : own.length > 0 ? "compared" : "unaffected";
    return {
      version,
      state: this.#isIdle ? "idle" : state,
      compared: [...new Set(own.map(({ part }) => part))],
      rows: own.reduce((sum, { rows = 0 }) => sum + rows, 0),
      calls: own.reduce((sum, { calls = 0 }) => sum + calls, 0),
      callers: [...new Set(own.flatMap(({ callers }) => callers))],
      unexercised: [...new Set(own.flatMap(({ promised }) => promised))].filter(
        (each) => !exercised.has(each),
      ),
    };
  }
}
