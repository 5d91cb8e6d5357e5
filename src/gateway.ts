// Wires the parts of a gateway together; nothing else does.
import "./common/runtime.ts";
import { setTimeout as sleep } from "node:timers/promises";
import type pg from "pg";
import { Credentials } from "./auth/credentials.ts";
import { ChangeLog } from "./changes/log.ts";
import { repeat } from "./common/timing.ts";
import type { ServingConfig } from "./config/serving.ts";
import { Endpoints } from "./endpoints/endpoints.ts";
import { createAddressReader } from "./http/address.ts";
import { createFront, type Front, type Handler } from "./http/app.ts";
import { createOpsApp } from "./http/ops.ts";
import type { Port } from "./http/routes.ts";
import type { UpgradeHandler } from "./http/server.ts";
import type { Services } from "./http/services.ts";
import { SocketDispatcher } from "./http/sockets/dispatcher.ts";
import { Counters } from "./limits/counters.ts";
import { ThreadShares } from "./limits/thread.ts";
import { Listener } from "./postgres/listener.ts";
import { createPool } from "./postgres/pool.ts";
import { Reloader } from "./reload/reloader.ts";
import { type EndpointStatus, LISTENER_NAME } from "./store/gateways.ts";
import { pruneAnswers } from "./store/idempotency.ts";
import { isSuperuser } from "./store/roles.ts";
import { isStoreMissing } from "./store/schema.ts";
import { RELOAD_CHANNEL } from "./store/state.ts";
import { createLog, throttledWarning } from "./telemetry/log.ts";
import { Metrics } from "./telemetry/metrics.ts";
import { loadTracer } from "./telemetry/tracing.ts";
import { UsageRecorder } from "./usage/recorder.ts";
import { startUpkeep } from "./webhooks/upkeep.ts";

const POLL_MS = 500;
const HEARTBEAT_MS = 1000;
const DRIFT_MS = 2000;
const PRUNE_MS = 60_000;
const STORE_POOL = { size: 4, waitMs: 5000 };
const STORE_TIMEOUT_MS = 15_000;
/** How long the first build waits for the listener, so that no NOTIFY falls between the two. */
const LISTENER_WAIT_MS = 2000;

/** A gateway without ports. It holds no global state and handles no signals. */
export class GatewayCore {
  readonly services: Services;
  isDraining = false;
  readonly #store: pg.Pool;
  readonly #reloader: Reloader;
  readonly #sockets: SocketDispatcher;
  readonly #listenerUp = Promise.withResolvers<undefined>();
  readonly #stopTimers: (() => Promise<void>)[] = [];
  #hasStarted = false;
  #closed: Promise<void> | undefined;

  constructor(config: ServingConfig, log = createLog(config.logLevel)) {
    const { database, usage, dir } = config;
    const metrics = new Metrics();
    const store = createPool(database.url, "store", STORE_POOL, STORE_TIMEOUT_MS);
    metrics.pools.set("store", { pool: store });
    const common = { config, log, metrics, credentials: new Credentials(store) };
    const endpoints = new Endpoints(common);
    this.#store = store;
    this.#reloader = new Reloader({ dir, endpoints, store, log });
    this.services = {
      ...common,
      endpoints,
      store,
      changes: new ChangeLog(store),
      thread: new ThreadShares(),
      counters: new Counters(log, metrics),
      usage: usage.enabled ? new UsageRecorder(store, usage.retentionDays) : undefined,
      addressOf: createAddressReader(config.trustProxy),
      listener: new Listener({
        url: database.listenUrl ?? database.url,
        applicationName: LISTENER_NAME + this.#reloader.id,
        sender: store,
        probeMs: database.listenProbeMs,
        log,
        onChange: (isUp) => this.#onListenerChange(isUp),
      }),
    };
    this.#sockets = new SocketDispatcher(this.services);
  }

  /** Settles after the first attempt to build each endpoint. One that failed is tried again. */
  async start(): Promise<void> {
    const { config, listener, counters, log } = this.services;
    this.services.tracer = await loadTracer(log);
    await this.#reloader.readFiles();
    listener.listen(RELOAD_CHANNEL, () => void this.reload());
    listener.start();
    if (config.redisUrl) await counters.share(config.redisUrl);
    if (!config.development && (await isSuperuser(this.#store).catch(() => false))) {
      log.warn("DATABASE_URL is a superuser; serve as a member of stillgate_gateway instead");
    }
    await Promise.race([this.#listenerUp.promise, sleep(LISTENER_WAIT_MS, null, { ref: false })]);
    // Each of those may have waited for another service.
    if (this.isDraining) return;
    this.#hasStarted = true;
    await this.reload();
    if (!this.#closed) this.#startTimers();
  }

  frontFor(port: Port): Front & { upgrade: UpgradeHandler } {
    return {
      ...createFront(this.services, port),
      upgrade: (request, socket, head) => this.#sockets.upgrade(port, request, socket, head),
    };
  }

  opsHandler(): Handler {
    return createOpsApp(this.services, () => this.isDraining);
  }

  async reload(): Promise<EndpointStatus[]> {
    await this.#reloader.reload();
    return this.services.endpoints.all.map(({ status }) => status);
  }

  closeSockets(): Promise<void> {
    return this.#sockets.close();
  }

  close(): Promise<void> {
    return (this.#closed ??= this.#close());
  }

  async #close(): Promise<void> {
    const { endpoints, credentials, usage, listener, counters, log } = this.services;
    this.isDraining = true;
    await Promise.all([this.closeSockets(), ...this.#stopTimers.map((stop) => stop())]);
    const saved = [this.#reloader.close(), credentials.saveLastUses()];
    if (usage && this.#hasStarted) saved.push(usage.flush());
    for (const outcome of await Promise.allSettled(saved)) {
      if (outcome.status === "fulfilled" || isStoreMissing(outcome.reason)) continue;
      log.warn({ error: outcome.reason as unknown }, "something could not be saved at shutdown");
    }
    await Promise.all([listener.close(), endpoints.close(), this.services.tracer?.close()]);
    await this.#store.end();
    counters.close();
  }

  #startTimers(): void {
    const { config, credentials, usage, log } = this.services;
    const poll = async (): Promise<void> => {
      const state = await credentials.refresh();
      if (state) this.#reloader.notice(state.reloadGeneration);
    };
    const heartbeat = async (): Promise<void> => {
      await this.#reloader.report();
      await credentials.saveLastUses();
    };
    this.#stopTimers.push(
      startUpkeep(this.services, this.#store),
      repeat(POLL_MS, poll, throttledWarning(log, "the store cannot be read")),
      repeat(HEARTBEAT_MS, heartbeat, throttledWarning(log, "the heartbeat cannot be saved")),
      repeat(
        DRIFT_MS,
        () => this.#reloader.lookForDrift(),
        throttledWarning(log, "the catalog cannot be watched for drift"),
      ),
      repeat(
        PRUNE_MS,
        () => pruneAnswers(this.#store),
        throttledWarning(log, "expired idempotency keys cannot be removed"),
      ),
      repeat(
        config.usage.flushMs,
        () => usage?.flush(),
        throttledWarning(log, "usage cannot be saved"),
      ),
    );
  }

  #onListenerChange(isUp: boolean): void {
    this.services.metrics.listenerUp.set(Number(isUp));
    this.#listenerUp.resolve(undefined);
    // Notifications may have been missed: subscribers must know, and one may have asked to reload.
    if (!this.#hasStarted) return;
    if (isUp) void this.reload();
    void this.#sockets.restartAll();
  }
}
