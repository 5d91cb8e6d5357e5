import { randomBytes } from "node:crypto";
import { hostname } from "node:os";
import { coalesce } from "../common/coalesce.ts";
import { backOff } from "../common/timing.ts";
import type { Contract } from "../contract/contract.ts";
import { readContracts } from "../contract/files.ts";
import { combineContracts, publishedContracts } from "../contract/published.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Endpoints } from "../endpoints/endpoints.ts";
import type { Queryable } from "../postgres/client.ts";
import { type GatewayReport, removeReport, saveReport } from "../store/gateways.ts";
import { readState } from "../store/state.ts";
import type { Log } from "../telemetry/log.ts";

interface Options {
  dir: string;
  endpoints: Endpoints;
  store: Queryable;
  log: Log;
}

const NO_GENERATION = -1;

const needsRetry = ({ status }: Endpoint): boolean => ["failed", "stale"].includes(status.state);

/** Rebuilds the endpoints, one reload at a time, and tells the store how each came out. */
export class Reloader {
  readonly id = randomBytes(4).toString("hex");
  readonly #options: Options;
  readonly #startedAt = new Date();
  /** The last known contract of each version. One that is served stays until the gateway stops. */
  #contracts: Contract[] = [];
  /** Whether the next run rebuilds every endpoint, and not only those that need a retry. */
  #isWanted = false;
  #isClosed = false;
  #hasStore = false;
  #begunGeneration = 0;
  #doneGeneration = NO_GENERATION;
  #reloadedAt: Date | null = null;
  #failures = 0;
  /** Counts each start and each end of a reload, and so is odd during one. */
  #turns = 0;
  #retry: NodeJS.Timeout | undefined;

  constructor(options: Options) {
    this.#options = options;
  }

  /** Throws on a bad contract file, which at start is a reason not to run. */
  async readFiles(): Promise<void> {
    this.#learn(await readContracts(this.#options.dir));
  }

  /** Settles when a reload that began after this call has ended. Bursts share one. */
  reload(): Promise<void> {
    this.#isWanted = true;
    return this.#run();
  }

  /** Catches up with a reload whose NOTIFY did not arrive, or with a restored, older store. */
  notice(generation: number): void {
    this.#hasStore = true;
    if (generation !== this.#begunGeneration && !this.#isWanted) void this.reload();
  }

  /** A reload finds drift by itself, so one that begins meanwhile has the last word. */
  async lookForDrift(): Promise<void> {
    const turns = this.#turns;
    const isOvertaken = (): boolean => this.#turns !== turns || turns % 2 === 1 || this.#isClosed;
    for (const endpoint of this.#options.endpoints.all) {
      if (!isOvertaken()) await endpoint.lookForDrift(isOvertaken);
    }
  }

  /** The heartbeat, which is also the answer that `stillgate reload` waits for. */
  readonly report = coalesce(async () => {
    if (this.#hasStore && !this.#isClosed) await saveReport(this.#options.store, this.#describe());
  });

  async close(): Promise<void> {
    this.#isClosed = true;
    clearTimeout(this.#retry);
    await Promise.allSettled([this.#run(), this.report()]);
    if (this.#hasStore) await removeReport(this.#options.store, this.id);
  }

  readonly #run = coalesce(async () => {
    if (this.#isClosed) return;
    const isFull = this.#isWanted;
    this.#isWanted = false;
    clearTimeout(this.#retry);
    this.#turns++;
    try {
      await this.#rebuild(isFull);
    } catch (error) {
      this.#fail(error);
    }
    this.#turns++;
    this.#scheduleRetry();
    await this.#tryReport();
  });

  async #rebuild(isFull: boolean): Promise<void> {
    const { endpoints, store, log } = this.#options;
    // Read first: whatever was committed before this generation is then seen by the builds.
    const state = await readState(store);
    const generation = state?.reloadGeneration ?? 0;
    this.#hasStore = state !== undefined;
    if (isFull) this.#begunGeneration = generation;
    if (generation < this.#doneGeneration) this.#doneGeneration = NO_GENERATION;
    // From here on a publisher waits for this gateway, and takes no older answer for its own.
    if (this.#doneGeneration === NO_GENERATION) await this.#tryReport();
    await this.readFiles().catch((error: unknown) => {
      log.error({ error }, "a contract file cannot be read; keeping the last good ones");
    });
    this.#learn(await publishedContracts(store));
    const work = this.#contracts.map((contract): [Endpoint, Contract?] => [
      endpoints.ensureVersion(contract.version),
      contract,
    ]);
    if (endpoints.internal) work.push([endpoints.internal]);
    endpoints.areKnown = true;
    for (const [endpoint, contract] of work) {
      if (this.#isClosed) return;
      if (isFull || needsRetry(endpoint)) await endpoint.reload(contract);
    }
    if (isFull) [this.#doneGeneration, this.#reloadedAt] = [generation, new Date()];
  }

  #learn(contracts: Contract[]): void {
    this.#contracts = combineContracts(contracts, this.#contracts);
    for (const { version } of contracts) this.#options.endpoints.ensureVersion(version);
  }

  /** The store could not be read, so the whole reload is still owed. */
  #fail(error: unknown): void {
    const { endpoints, log } = this.#options;
    this.#isWanted = true;
    const affected = endpoints.all.filter(({ status }) => status.state !== "retired");
    if (affected.length === 0) log.error({ error }, "the contracts cannot be read");
    for (const endpoint of affected) endpoint.fail(error);
  }

  /** If it fails, the next heartbeat says the same. */
  async #tryReport(): Promise<void> {
    await this.report().catch(() => undefined);
  }

  #scheduleRetry(): void {
    const isOwed = this.#isWanted || this.#options.endpoints.all.some(needsRetry);
    if (this.#isClosed || !isOwed) {
      this.#failures = 0;
      return;
    }
    this.#retry = setTimeout(() => void this.#run(), backOff(this.#failures++));
  }

  #describe(): GatewayReport {
    return {
      id: this.id,
      host: hostname(),
      pid: process.pid,
      startedAt: this.#startedAt,
      reloadedAt: this.#reloadedAt,
      reloadGeneration: this.#doneGeneration,
      endpoints: this.#options.endpoints.all.map(({ status }) => status),
    };
  }
}
