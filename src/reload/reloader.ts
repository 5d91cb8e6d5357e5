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

const needsRetry = ({ status }: Endpoint): boolean => ["failed", "stale"].includes(status.state);

/** Rebuilds the endpoints, one reload at a time, and tells the store how each came out. */
export class Reloader {
  readonly id = randomBytes(4).toString("hex");
  readonly #options: Options;
  readonly #startedAt = new Date();
  #fileContracts: Contract[] = [];
  #isWanted = false;
  #isClosed = false;
  #hasStore = false;
  #begunGeneration = 0;
  #doneGeneration = -1;
  #reloadedAt: Date | null = null;
  #failures = 0;
  #retry: NodeJS.Timeout | undefined;

  constructor(options: Options) {
    this.#options = options;
  }

  /** Throws on a bad contract file, which at start is a reason not to run. */
  async readFiles(): Promise<void> {
    this.#fileContracts = await readContracts(this.#options.dir);
    for (const { version } of this.#fileContracts) this.#options.endpoints.ensureVersion(version);
  }

  /** Settles when a reload that began after this call has ended. Bursts share one. */
  reload(): Promise<void> {
    this.#isWanted = true;
    return this.#run();
  }

  /** Catches up with a reload whose NOTIFY did not arrive. */
  notice(generation: number): void {
    this.#hasStore = true;
    if (generation > this.#begunGeneration && !this.#isWanted) void this.reload();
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
    const { endpoints, log } = this.#options;
    const isFull = this.#isWanted || !endpoints.areKnown;
    this.#isWanted = false;
    clearTimeout(this.#retry);
    try {
      await this.#rebuild(isFull);
    } catch (error) {
      if (endpoints.all.length === 0) log.error({ error }, "the contracts cannot be read");
      for (const endpoint of endpoints.all) endpoint.fail(error);
    }
    this.#scheduleRetry();
    // The next heartbeat says the same.
    await this.report().catch(() => undefined);
  });

  async #rebuild(isFull: boolean): Promise<void> {
    const { endpoints, store, log } = this.#options;
    // Read first: whatever was committed before this generation is then seen by the builds.
    const state = await readState(store);
    const generation = state?.reloadGeneration ?? 0;
    this.#hasStore = state !== undefined;
    if (isFull) this.#begunGeneration = generation;
    await this.readFiles().catch((error: unknown) => {
      log.error({ error }, "a contract file cannot be read; keeping the last good ones");
    });
    const contracts = combineContracts(await publishedContracts(store), this.#fileContracts);
    const work = contracts.map((contract): [Endpoint, Contract?] => [
      endpoints.ensureVersion(contract.version),
      contract,
    ]);
    if (endpoints.internal) work.push([endpoints.internal]);
    endpoints.areKnown = true;
    for (const [endpoint, contract] of work) {
      if (isFull || needsRetry(endpoint)) await endpoint.reload(contract);
    }
    if (isFull) [this.#doneGeneration, this.#reloadedAt] = [generation, new Date()];
  }

  #scheduleRetry(): void {
    const { endpoints } = this.#options;
    if (this.#isClosed || (endpoints.areKnown && !endpoints.all.some(needsRetry))) {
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
