import { assertOperationsFit } from "../contract/operations.ts";
import { assertPublishable, assertRetiredUnused } from "../contract/published.ts";
import { saveVerdict } from "../store/verdicts.ts";
import type { Check } from "./checks/check.ts";
import { CHECKS } from "./checks/index.ts";
import { NotHere } from "./rehearsal/admission.ts";
import { attempt } from "./rehearsal/attempt.ts";
import { type Baseline, readBaseline } from "./rehearsal/baseline.ts";
import { CatalogOnly } from "./rehearsal/catalog-only.ts";
import { type Change, noteTrace } from "./rehearsal/change.ts";
import { assertUnchanged } from "./rehearsal/clearance.ts";
import { type Copy, fingerprintsOf } from "./rehearsal/copies.ts";
import type { Run, RunOptions } from "./rehearsal/run.ts";
import { isServing } from "./rehearsal/side.ts";
import { Uncheckable } from "./rehearsal/uncheckable.ts";
import type { Finding } from "./report/findings.ts";
import { type GateFindings, Ledger } from "./report/ledger.ts";
import { recordOf } from "./report/record.ts";
import { refusal } from "./report/refusal.ts";
import { assertId, Verdict, type VerdictOptions } from "./report/verdict.ts";
import { commitCleared, type Outcome, tryChange } from "./steps.ts";
import type { TrialTerms } from "./trial.ts";

export interface GateOptions extends RunOptions, VerdictOptions {}

/** A database whose tables are all smaller than this loses nothing by further rehearsals. */
const TRIFLING_BYTES = 2 ** 20;

const HAS_ROWS = `
  select from pg_catalog.pg_class
  where relkind in ('r', 'm') and oid >= 16384 and relpersistence <> 't'
    and relnamespace::regnamespace::text <> 'stillgate' and pg_relation_size(oid) > $1 limit 1`;

type Request = Pick<TrialTerms, "finish" | "isIdle"> & { isRepeatable?: boolean };

/** Holds the changes of one run to the contracts. Its methods throw a GateRefusal. */
export class Gate {
  /** The names of the changes that have committed. */
  readonly committed: string[] = [];
  readonly #run: Run;
  readonly #options: GateOptions;
  readonly #checks: Check[];
  readonly #ledger = new Ledger();
  /** What a copy has cleared ahead of its commit, by the change's names. */
  readonly #cleared = new Map<string, Outcome>();
  #baseline: Baseline | undefined;
  #wasServing: boolean | undefined;

  private constructor(run: Run, options: GateOptions, checks: Check[]) {
    [this.#run, this.#options, this.#checks] = [run, options, checks];
  }

  static async open(run: Run, options: GateOptions, checks = CHECKS): Promise<Gate> {
    for (const id of options.accept ?? []) assertId(id);
    await assertPublishable(run.contracts, run.published);
    await assertRetiredUnused(run.client, run.contracts, run.published);
    for (const { next, nextSchema } of run.versions) {
      if (run.contracts.includes(next)) assertOperationsFit(next, nextSchema);
    }
    if (run.plan.pending.length > 0) await run.copies.openGiven(run);
    return new Gate(run, options, checks);
  }

  get findings(): GateFindings {
    return this.#ledger.findingsOf(this.#run);
  }

  /** A database that served no version when the run began has no partner to break. */
  async isServing(): Promise<boolean> {
    return (this.#wasServing ??= isServing((await this.#readBaseline()).side));
  }

  /** Whether what is unchecked is refused. */
  async isStrict(): Promise<boolean> {
    return (this.#options.strict ?? this.#run.config.gate.strict) && this.isServing();
  }

  /** The copy on which to rehearse, if one is wanted and can be had. */
  async copy(): Promise<Copy | undefined> {
    return (await this.isServing()) ? this.#run.copies.get(this.#run) : undefined;
  }

  /** Whether these statements may be rehearsed more often than a change that touches rows may in place. */
  async mayRepeat(sql: string[]): Promise<boolean> {
    const { objects } = (await this.#readBaseline()).side;
    if (sql.every(new CatalogOnly(objects, this.#run.versions).admits) || (await this.copy()))
      return true;
    return (
      (await attempt(this.#run, () => this.#run.client.query(HAS_ROWS, [TRIFLING_BYTES])))
        .rowCount === 0
    );
  }

  /**
   * Rolls back. With `isIdle` there is no change, and the calls show what they can reach. With
   * `runsAgain` it is to run outside a transaction. False if it could not be tried at all.
   */
  async check(change: Change, { isIdle = false, runsAgain = false } = {}): Promise<boolean> {
    const isRepeatable = !runsAgain || (await this.mayRepeat(change.sql()));
    const { findings, clearance } = await this.#judge(change, { isIdle, isRepeatable });
    if (clearance && !this.#cleared.has(keyOf(change)))
      this.#cleared.set(keyOf(change), { findings, clearance });
    return !findings.some(isUnrehearsed);
  }

  /** Commits the change, with its verdict and whatever `finish` adds to its transaction. */
  async commit(change: Change, finish: () => Promise<void>): Promise<void> {
    const progress = { hasFinished: false };
    const { side } = await this.#readBaseline();
    const noting = async (findings: Finding[]): Promise<void> => {
      await finish();
      if (change.sql().length > 0) {
        const verdict = new Verdict(change, this.#options);
        await saveVerdict(this.#run.client, recordOf(this.#run, change, verdict, findings, side));
      }
      progress.hasFinished = true;
    };
    const { clearance, findings } =
      this.#cleared.get(keyOf(change)) ??
      (await this.#judge(change, { finish: noting, isIdle: false }));
    if (clearance) {
      if (this.#run.copies.current) assertUnchanged(await fingerprintsOf(this.#run), clearance);
      await commitCleared(this.#run, await this.#readBaseline(), change, clearance, () =>
        noting(findings),
      );
    }
    if (!progress.hasFinished) throw new Error("The change passed, and was not committed.");
    this.noteCommitted(change.names);
  }

  /** Also for a change that had to run outside a transaction. */
  noteCommitted(names: string[]): void {
    this.committed.push(...names);
    this.#ledger.noteCommitted(names);
    this.#baseline = undefined;
    this.#run.copies.outdate();
  }

  /** For a part of a change that could not be tried, and whose commit is still to be judged. */
  forget(change: Change): void {
    this.#cleared.delete(keyOf(change));
  }

  async #readBaseline(): Promise<Baseline> {
    return (this.#baseline ??= await readBaseline(this.#run));
  }

  async #judge(change: Change, request: Request): Promise<Outcome> {
    const run = this.#run;
    const verdict = new Verdict(change, { ...this.#options, strict: await this.isStrict() });
    const terms = { ...request, verdict, checks: this.#checks };
    const outcome = await this.#rehearse(change, terms, request.isRepeatable).catch(
      (error: unknown) => {
        if (!(error instanceof NotHere) || error.door === undefined) throw error;
        return this.#runUnrehearsed(change, terms, error.door);
      },
    );
    run.status("");
    if (!verdict.passes(outcome.findings))
      throw await refusal(run, change, verdict, outcome.findings, this.committed);
    this.#ledger.add(
      change,
      verdict,
      outcome.findings,
      (await this.#readBaseline()).side,
      request.isIdle,
    );
    return outcome;
  }

  async #rehearse(change: Change, terms: TrialTerms, isRepeatable = true): Promise<Outcome> {
    const [run, baseline] = [this.#run, await this.#readBaseline()];
    // Most changes to the catalog alone are proved harmless in less time than a copy takes.
    if (run.copies.isWanted && (await this.isServing()) && (terms.finish ?? !run.copies.current)) {
      const proof = await tryChange(run, baseline, change, { ...terms, isProof: true }).catch(
        (error: unknown) => {
          if (!(error instanceof NotHere) || error.door !== undefined) throw error;
        },
      );
      if (proof) return proof;
    }
    const copy = await this.copy();
    if (!copy)
      return tryChange(run, baseline, change, {
        ...terms,
        onlyOnce: isRepeatable
          ? undefined
          : new Uncheckable("NEEDS_COPY", "comparing it in place would run it more than twice"),
      });
    return copy.use(run, async (onCopy) => {
      const ofCopy = { ...(await readBaseline(onCopy)), partners: baseline.partners };
      return tryChange(onCopy, ofCopy, change, {
        ...terms,
        finish: undefined,
        origins: copy.origins,
      });
    });
  }

  /** No rollback reaches outside the database, so a change that acts there runs for good or not at all. */
  async #runUnrehearsed(change: Change, terms: TrialTerms, door: string): Promise<Outcome> {
    const run = this.#run;
    const reason = new Uncheckable(
      "NOT_REHEARSED",
      `the change can act outside the database, through ${door}, so it was not rehearsed`,
    );
    const gaps = run.versions.map(({ name }): Finding => ({
      state: "unchecked",
      version: name,
      part: "rehearsal",
      code: reason.code,
      reason: reason.message,
    }));
    const { finish } = terms;
    const withGaps = (found: Finding[]): Finding[] => [
      ...found.filter(({ state }) => state !== "unchecked"),
      ...gaps,
    ];
    if (!finish || !terms.verdict.passes(gaps)) return { findings: gaps };
    noteTrace(run, `it may have acted outside the database, through ${door}`);
    const verdict = new Verdict(change, { ...this.#options, strict: false });
    const { findings } = await tryChange(run, await this.#readBaseline(), change, {
      ...terms,
      verdict,
      finish: (found) => finish(withGaps(found)),
      onlyOnce: reason,
      mayActOutside: true,
    });
    return { findings: withGaps(findings) };
  }
}

function isUnrehearsed(finding: Finding): boolean {
  return finding.state === "unchecked" && finding.code === "NOT_REHEARSED";
}

/** The stages that open and close a run may both have no file. */
function keyOf({ names, isFinal }: Change): string {
  return JSON.stringify([names, isFinal]);
}
