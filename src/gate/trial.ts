import type { Check } from "./checks/check.ts";
import { CHECKS } from "./checks/index.ts";
import { type Api, gather } from "./compare/api.ts";
import { Secrets } from "./compare/secrets.ts";
import { lackOfEvidence, lackOfPartners } from "./evidence.ts";
import { type Impact, noImpact } from "./impact/impact.ts";
import { NotHere } from "./rehearsal/admission.ts";
import { attemptChange } from "./rehearsal/attempt.ts";
import { type Baseline, buildAfter, transcribeAfter } from "./rehearsal/baseline.ts";
import { type Build, partHeld } from "./rehearsal/builds.ts";
import type { Change } from "./rehearsal/change.ts";
import type { Origins } from "./rehearsal/clearance.ts";
import { joinCallerRoles } from "./rehearsal/connection.ts";
import { claimLocks } from "./rehearsal/locks.ts";
import type { Measured } from "./rehearsal/measure.ts";
import { callerFor } from "./rehearsal/partners.ts";
import { ReadingQueue } from "./rehearsal/queue.ts";
import type { Run } from "./rehearsal/run.ts";
import { isServing, type Side } from "./rehearsal/side.ts";
import { HOLD_MS, serveBefore, serveInSlices } from "./rehearsal/slices.ts";
import { Uncheckable } from "./rehearsal/uncheckable.ts";
import { type Lock, othersWait } from "./rehearsal/watch.ts";
import { type Finding, type Problem, withState } from "./report/findings.ts";
import type { Verdict } from "./report/verdict.ts";

/** What a change that touches rows gets for reading, on each side, once another session waits for it. */
const ONE_WAY_MS = 500;
const MAX_HOLD_UPS_AFTER_REFUSAL = 5;

export interface TrialTerms {
  checks: Check[];
  verdict: Verdict;
  isIdle: boolean;
  /** Adds to the transaction that commits. Without it, nothing does. */
  finish?: ((findings: Finding[]) => Promise<void>) | undefined;
  /** Throws NotHere unless the change is to the catalog alone, and needs no comparing. */
  isProof?: boolean;
  /** Why the change may be applied only once. */
  onlyOnce?: Uncheckable | undefined;
  mayActOutside?: boolean;
  origins?: Origins;
}

/** The checks of one change, under way. They get on as their readings are served. */
export class Trial {
  readonly isOneWay: boolean;
  readonly #run: Run;
  readonly #before: Side;
  readonly #applied: Measured;
  readonly #terms: TrialTerms;
  readonly #queue: ReadingQueue;
  readonly #apis: Promise<Api[]>;
  readonly #findings: Promise<Finding[]>;
  readonly #obstacles: Problem[] = [];
  #buildLater: (() => Promise<Build[] | undefined>) | undefined;

  constructor(run: Run, change: Change, baseline: Baseline, applied: Measured, terms: TrialTerms) {
    const {
      checks,
      verdict: { isObstacle },
      isIdle,
    } = terms;
    this.isOneWay = applied.isCostly && !run.isCopy;
    const sides = new ReadingQueue(run, baseline.side, this.isOneWay);
    [this.#run, this.#before, this.#applied, this.#terms, this.#queue] = [
      run,
      baseline.side,
      applied,
      terms,
      sides,
    ];
    this.#apis = apisOf(baseline, applied.impacts, { run, sides, isObstacle, isIdle });
    this.#findings = this.#apis.then(async (apis) => {
      const found = await gather(checks, async (check) => {
        const findings = await check({ run, change, sides, apis });
        this.#obstacles.push(...withState(findings, "broken").filter(isObstacle));
        return findings;
      });
      return [
        ...apis.flatMap(lackOfPartners),
        ...found,
        ...(checks === CHECKS ? apis : []).flatMap((api) => lackOfEvidence(api, found)),
      ];
    });
    // A trial whose transaction is lost to other sessions is dropped with its checks unfinished.
    this.#findings.catch(() => undefined);
  }

  /** In the transaction that first applied the change. Undefined if the checks need more than that. */
  async finishAtOnce(): Promise<Finding[] | undefined> {
    const [run, queue, before, { impacts }] = [this.#run, this.#queue, this.#before, this.#applied];
    const { onlyOnce } = this.#terms;
    // Applying it again would cost more than going on.
    const isLast = onlyOnce !== undefined || this.isOneWay || !isServing(before);
    if (!isLast && run.watch.isWaitedFor && impacts.some(({ shape }) => shape)) {
      this.#buildLater = await transcribeAfter(run, before.builds, impacts);
      return undefined;
    }
    await this.#setAfter(await buildAfter(run, before.builds, impacts));
    if (onlyOnce) return this.finishApplied(onlyOnce);
    const mustStop = run.watch.impatienceAfter(isLast ? ONE_WAY_MS : HOLD_MS);
    while (await queue.hasMore(this.#findings)) {
      if (queue.needsBefore || mustStop()) return undefined;
      await queue.serveAfter(mustStop);
    }
    return this.#findings;
  }

  /** Once that transaction has been rolled back, so that nobody waits for a schema to be built. */
  async buildIfPutOff(rehearse: () => Promise<unknown>): Promise<void> {
    this.#queue.forgetHalves();
    if (!this.#buildLater) return;
    const run = this.#run;
    const underLocks = async (): Promise<Build[]> => {
      await rehearse();
      await joinCallerRoles(run, run.versions);
      return buildAfter(run, this.#before.builds, this.#applied.impacts);
    };
    await this.#setAfter((await this.#buildLater()) ?? (await attemptChange(run, underLocks)));
  }

  /** Throws NotHere if that takes a copy. A broken shape needs none to be refused. */
  async finishWithoutReading(): Promise<Finding[]> {
    const hasMore = await this.#queue.hasMore(this.#findings);
    if (hasMore && !this.#obstacles.some(({ kind }) => kind === "shape")) throw new NotHere();
    this.#queue.stop(refusedFirst());
    return this.#findings;
  }

  async finishInSlices(apply: () => Promise<unknown>): Promise<Finding[]> {
    const [run, queue] = [this.#run, this.#queue];
    // A fuller report is not worth more of partners' time.
    let holdUps = 0;
    const onInTheWay = (): void => {
      if (this.#obstacles.length > 0 && ++holdUps >= MAX_HOLD_UPS_AFTER_REFUSAL)
        queue.stop(refusedFirst());
    };
    await serveInSlices(
      { run, queue, apply, onInTheWay, againstWriters: this.#againstWriters() },
      this.#findings,
    );
    return this.#findings;
  }

  /** Lets the checks work out their questions, with no lock held. */
  prepare(): Promise<void> {
    return serveBefore(this.#run, this.#queue);
  }

  /**
   * Keeps writers out, and reads the before side of those questions. Without the change's own first
   * locks it would deadlock later, on a partner who holds a view and waits for its table.
   */
  async readAhead(): Promise<void> {
    const { client, watch, contested } = this.#run;
    this.#queue.forgetHalves();
    if (!this.#queue.needsBefore) return;
    await claimLocks(client, watch, [
      ...contested,
      ...this.#applied.firstLocks,
      ...this.#againstWriters(),
    ]);
    await this.#queue.serveAhead(watch.impatienceAfter(ONE_WAY_MS));
  }

  /** With the change applied for the last time. `reason` is why it cannot be undone to read more. */
  async finishApplied(reason: Uncheckable): Promise<Finding[]> {
    const queue = this.#queue;
    queue.closeBefore(reason);
    const mustStop = this.#run.watch.impatienceAfter(2 * ONE_WAY_MS);
    while (await queue.hasMore(this.#findings)) {
      await queue.serveAfter(mustStop);
      if (mustStop()) queue.stop(othersWait());
    }
    return this.#findings;
  }

  async #setAfter(builds: Build[]): Promise<void> {
    for (const [at, { secrets }] of (await this.#apis).entries()) {
      const live = builds[at]?.built?.schema;
      if (live) secrets.addFieldsOf(live);
    }
    this.#queue.setAfter({ name: "after", ...this.#applied.state, builds });
  }

  #againstWriters(): Lock[] {
    return this.#applied.impacts
      .flatMap(({ tables }) => tables)
      .map(({ oid }) => ({ oid, mode: "ShareRowExclusiveLock" }));
  }
}

function refusedFirst(): Uncheckable {
  return new Uncheckable("REFUSED_FIRST", "the gate stopped at its first refusal");
}

/** Each live version, as the checks take it. */
export function apisOf(
  { side, partners }: Baseline,
  impacts: Impact[],
  common: Pick<Api, "run" | "sides" | "isObstacle" | "isIdle">,
): Promise<Api[]> {
  const apis = side.builds.map(async (build, at): Promise<Api> => {
    const { version, built } = build;
    const [impact = noImpact(), known = []] = [impacts[at], partners[at]];
    const schema = await partHeld(build, version.current.sdl);
    const secrets = new Secrets();
    for (const each of [schema, version.nextSchema, built?.schema])
      if (each) secrets.addFieldsOf(each);
    return {
      ...common,
      version,
      impact: schema ? impact : { ...noImpact(), anything: impact.anything, bodies: impact.bodies },
      partners: known.length > 0 ? known : [callerFor({}, version)],
      secrets,
      served: schema &&
        built && { schema, built, side, read: (reading) => common.sides.readBefore(reading) },
    };
  });
  return Promise.all(apis);
}
