import { isIP } from "node:net";
import {
  type ClientRateLimitInfo,
  MemoryStore,
  type Options,
  type Store,
} from "express-rate-limit";
import type { Redis } from "ioredis";
import type { RedisReply } from "rate-limit-redis";
import { afterPatience } from "../common/patience.ts";
import type { Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";

export const WINDOW_MS = 60_000;
/** How long a request waits for Redis before it goes by the local count. */
const WAIT_MS = 250;
/** After this much more, Redis counts as down and no request waits for it. */
const SILENCE_MS = 1500;
/** How long a starting gateway waits for Redis. */
const START_WAIT_MS = 3000;

/** Counts hits a minute: in Redis for all replicas, or by itself where Redis is absent or down. */
export class Counters implements Store {
  readonly #local = new MemoryStore();
  readonly #log: Log;
  readonly #metrics: Metrics;
  #redis: Redis | undefined;
  /** Set only while Redis answers. */
  #shared: Store | undefined;
  #isAlone = false;
  #isClosed = false;

  constructor(log: Log, metrics: Metrics) {
    this.#log = log;
    this.#metrics = metrics;
    this.#local.init({ windowMs: WINDOW_MS } as Options);
  }

  /** Settles after the first attempt to connect, and keeps trying after that. */
  async share(redisUrl: string): Promise<void> {
    const [{ Redis }, { RedisStore }] = await Promise.all([
      import("ioredis"),
      import("rate-limit-redis"),
    ]);
    if (this.#isClosed) return;
    const redis = new Redis(redisUrl, {
      ...tlsOptions(redisUrl),
      enableOfflineQueue: false,
      enableAutoPipelining: true,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      connectTimeout: 5000,
      // For a silent handshake. It is long because a schema build on this thread counts towards it.
      socketTimeout: 10_000,
      retryStrategy: () => 1000,
    });
    this.#redis = redis;
    const store = new RedisStore({
      prefix: "stillgate:",
      sendCommand: (command = "", ...args) => redis.call(command, ...args) as Promise<RedisReply>,
    });
    await new Promise<void>((resolve) => {
      const settle = (): void => {
        cancel();
        resolve();
      };
      const fail = (error: Error): void => {
        this.#goAlone(error);
        settle();
      };
      const cancel = afterPatience(START_WAIT_MS, () => fail(new Error("Redis is not ready.")));
      redis
        .on("ready", () => void this.#join(store).then(settle))
        .on("error", fail)
        // A proxy with nothing behind it accepts and then closes, which is no error to ioredis.
        .on("close", () => fail(new Error("Redis closed the connection.")));
    });
  }

  async increment(key: string): Promise<ClientRateLimitInfo> {
    // Counted here as well, so that an outage does not hand everyone a fresh allowance.
    const { totalHits, resetTime } = await this.#local.increment(key);
    const shared = this.#shared && (await this.#incrementShared(this.#shared, key));
    return shared ?? { totalHits, resetTime };
  }

  /** No request waits for Redis to take a hit back, or fails because it could not. */
  async decrement(key: string): Promise<void> {
    Promise.resolve(this.#shared?.decrement(key)).catch(() => undefined);
    await this.#local.decrement(key);
  }

  async resetKey(key: string): Promise<void> {
    await Promise.all([this.#local.resetKey(key), this.#shared?.resetKey(key)]);
  }

  close(): void {
    this.#isClosed = true;
    this.#local.shutdown();
    this.#redis?.disconnect();
  }

  /** Undefined if Redis fails or is slow. */
  #incrementShared(store: Store, key: string): Promise<ClientRateLimitInfo | undefined> {
    return new Promise((resolve) => {
      const fail = (error: unknown): void => {
        resolve(undefined);
        if (this.#shared) this.#startOver(error);
      };
      let cancel = afterPatience(WAIT_MS, () => {
        resolve(undefined);
        cancel = afterPatience(SILENCE_MS, () => fail(new Error("Redis does not answer.")));
      });
      void Promise.resolve(store.increment(key))
        .then(resolve, fail)
        .finally(() => cancel());
    });
  }

  async #join(store: Store): Promise<void> {
    try {
      await store.init?.({ windowMs: WINDOW_MS } as Options);
      // A Redis that is full or read-only answers everything but a write.
      await store.increment("probe");
    } catch (error) {
      this.#startOver(error);
      return;
    }
    if (this.#isAlone) this.#log.info("Redis is back; limits are shared again");
    [this.#shared, this.#isAlone] = [store, false];
    this.#metrics.redisDown.set(0);
  }

  /** Only a new connection leads back to sharing, and after a failover to the new primary. */
  #startOver(error: unknown): void {
    this.#goAlone(error);
    if (this.#redis?.status === "ready") this.#redis.disconnect(true);
  }

  #goAlone(error: unknown): void {
    if (this.#isClosed) return;
    if (!this.#isAlone) this.#log.warn({ error }, "Redis is down; this replica limits by itself");
    [this.#shared, this.#isAlone] = [undefined, true];
    this.#metrics.redisDown.set(1);
  }
}

/** ioredis sends no server name by itself, and hosted services route by it. */
function tlsOptions(redisUrl: string): { tls?: { servername?: string } } {
  const { protocol, hostname } = new URL(redisUrl);
  if (protocol !== "rediss:") return {};
  return { tls: isIP(hostname.replace(/^\[|\]$/g, "")) ? {} : { servername: hostname } };
}
