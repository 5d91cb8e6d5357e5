import { type CatalogObject, partsOf, qualifiedName } from "../catalog/objects/model.ts";
import { apisOf, lackOfPartners } from "./apis.ts";
import type { Check } from "./checks/check.ts";
import { type Api, gather } from "./compare/api.ts";
import { type Impact, isLarge } from "./impact/impact.ts";
import { isRewritten } from "./impact/written.ts";
import { attempt } from "./rehearsal/attempt.ts";
import type { Build } from "./rehearsal/builds.ts";
import type { Change } from "./rehearsal/change.ts";
import { claimLocks } from "./rehearsal/claim.ts";
import type { Applied } from "./rehearsal/measure.ts";
import { holdBudget, impatienceAfter } from "./rehearsal/patience.ts";
import { ReadingQueue } from "./rehearsal/queue.ts";
import { type Baseline, buildAfter, transcribeAfter } from "./rehearsal/read.ts";
import { joinCallerRoles, type Run } from "./rehearsal/run.ts";
import { isServing } from "./rehearsal/side.ts";
import { applyChange, holdingLocks, serveInSlices } from "./rehearsal/slices.ts";
import { Uncheckable } from "./rehearsal/uncheckable.ts";
import type { Lock } from "./rehearsal/watch.ts";
import { type Finding, withState } from "./report/findings.ts";

const MAX_HOLD_UPS_AFTER_REFUSAL = 5;

interface Terms extends Pick<Api, "isObstacle" | "isIdle"> {
  checks: Check[][];
}

/** The checks of one change, under way. They get on as their readings are served. */
export class RunningTrial {
  readonly impacts: Impact[];
  readonly #run: Run;
  readonly #change: Change;
  readonly #baseline: Baseline;
  readonly #queue: ReadingQueue;
  readonly #apis: Promise<Api[]>;
  readonly #findings: Promise<Finding[]>;
  #isRefused = false;
  #hasReadAhead = false;
  #buildLater: (() => Promise<Build[] | undefined>) | undefined;

  constructor(
    run: Run,
    change: Change,
    baseline: Baseline,
    impacts: Impact[],
    { checks, ...terms }: Terms,
  ) {
    const sides = new ReadingQueue(run, baseline.side);
    [this.#run, this.#change, this.#baseline, this.#queue, this.impacts] = [
      run,
      change,
      baseline,
      sides,
      impacts,
    ];
    this.#apis = apisOf(baseline, impacts, { run, sides, ...terms });
    this.#findings = this.#apis.then(async (apis) => {
      const found = apis.flatMap(lackOfPartners);
      for (const wave of checks) {
        const ofWave = await gather(wave, async (check) => {
          const findings = await check({ run, change, sides, apis });
          this.#isRefused ||= withState(findings, "broken").some(terms.isObstacle);
          return findings;
        });
        found.push(...ofWave);
        if (this.#isRefused && impacts.some(({ tables }) => tables.some(isLarge))) break;
      }
      return found;
    });
    // A trial whose transaction is lost to other sessions is dropped with its checks unfinished.
    this.#findings.catch(() => undefined);
  }

  /** For an impact that was foreseen: lets the checks work out their questions, with no lock. */
  async prepare(): Promise<void> {
    await this.#apis;
    await this.#queue.serveBefore();
  }

  /**
   * Then takes the rewrite's locks, and reads the before side of those questions. With weaker locks
   * it would deadlock later, on a partner who holds a view and waits for the table.
   */
  async readAhead(): Promise<void> {
    const { client, watch, contested } = this.#run;
    const isServed = (view: CatalogObject): boolean =>
      this.impacts.some(({ definition }) => definition.has(qualifiedName(view)));
    const { objects } = this.#baseline.side;
    const isRetyped = (table: CatalogObject): boolean =>
      partsOf(objects, table, "column").some(({ id }) =>
        this.impacts.some(({ written }) => written.has(id)),
      );
    const exclusive = [...objects.byId.values()]
      .filter((object) => (object.kind === "view" ? isServed(object) : isRetyped(object)))
      .map(({ oid }) => ({ oid, mode: "AccessExclusiveLock" }));
    await claimLocks(client, watch, [...contested, ...exclusive, ...this.#againstWriters()]);
    await this.#queue.serveAhead();
    this.#hasReadAhead = true;
  }

  /** In the transaction that applied the change. Undefined if the checks need more than it can give. */
  async finishInPlace(applied: Applied): Promise<Finding[] | undefined> {
    const [run, queue, { side, buildMs }] = [this.#run, this.#queue, this.#baseline];
    // Letting go would waste the reading ahead, and rewrite the table again.
    const budget = this.#hasReadAhead ? Infinity : holdBudget(applied.ms);
    if (isServing(side) && buildMs > budget && this.impacts.some(({ shape }) => shape)) {
      this.#buildLater = await transcribeAfter(run, side.builds, this.impacts);
      return undefined;
    }
    await this.#setAfter(applied, await buildAfter(run, side.builds, this.impacts));
    const mustStop = impatienceAfter(run.client, budget);
    while (await queue.hasMore(this.#findings)) {
      if (queue.needsBefore || (await mustStop())) return undefined;
      await queue.serveAfter(mustStop);
    }
    return this.#findings;
  }

  /** Once that transaction has been rolled back. */
  async finishInSlices(applied: Applied): Promise<Finding[]> {
    const [run, change, queue, { side }] = [this.#run, this.#change, this.#queue, this.#baseline];
    queue.forgetHalves();
    if (this.#buildLater)
      await this.#setAfter(applied, (await this.#buildLater()) ?? (await this.#buildUnderLocks()));
    const isRewrite = this.impacts
      .flatMap(({ tables }) => tables)
      .some(({ id }) => {
        const table = applied.state.objects.byId.get(id);
        return table !== undefined && isRewritten(table, side.objects);
      });
    // A fuller report is not worth more of partners' time.
    let holdUps = 0;
    const onInTheWay = (): void => {
      if (this.#isRefused && ++holdUps >= MAX_HOLD_UPS_AFTER_REFUSAL)
        queue.stop(new Uncheckable("REFUSED_FIRST", "the gate stopped at its first refusal"));
    };
    await serveInSlices(
      { run, change, queue, isRewrite, onInTheWay, againstWriters: this.#againstWriters() },
      this.#findings,
    );
    return this.#findings;
  }

  #buildUnderLocks(): Promise<Build[]> {
    const run = this.#run;
    return attempt(run, () =>
      holdingLocks(run, async () => {
        await applyChange(run, this.#change, "rehearsal");
        await joinCallerRoles(run, run.versions);
        return buildAfter(run, this.#baseline.side.builds, this.impacts);
      }),
    );
  }

  async #setAfter({ state }: Applied, builds: Build[]): Promise<void> {
    for (const [at, { secrets }] of (await this.#apis).entries()) {
      const live = builds[at]?.built?.schema;
      if (live) secrets.addFieldsOf(live);
    }
    this.#queue.setAfter({ name: "after", ...state, builds });
  }

  #againstWriters(): Lock[] {
    return this.impacts
      .flatMap(({ tables }) => tables)
      .map(({ oid }) => ({ oid, mode: "ShareRowExclusiveLock" }));
  }
}
