import {
  type ClientRateLimitInfo,
  MemoryStore,
  type Options,
  type Store,
} from "express-rate-limit";
import type { Redis } from "ioredis";
import type { RedisReply } from "rate-limit-redis";
import type { Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";

export const WINDOW_MS = 60_000;
const REDIS_TIMEOUT_MS = 250;

/** Counts hits a minute: in Redis for all replicas, or by itself where Redis is absent or down. */
export class Counters implements Store {
  readonly #local = new MemoryStore();
  readonly #log: Log;
  readonly #metrics: Metrics;
  #redis: Redis | undefined;
  /** Set only while Redis answers. */
  #shared: Store | undefined;
  #isAlone = false;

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
    const redis = new Redis(redisUrl, {
      enableOfflineQueue: false,
      enableAutoPipelining: true,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      connectTimeout: 2000,
      // Not a timeout for each command, which a long schema build on this thread would trip.
      socketTimeout: 2000,
      retryStrategy: () => 1000,
    });
    this.#redis = redis;
    const store = new RedisStore({
      prefix: "stillgate:",
      sendCommand: (command = "", ...args) => redis.call(command, ...args) as Promise<RedisReply>,
    });
    await new Promise<void>((resolve) => {
      const fail = (error: unknown): void => {
        this.#goAlone(error);
        resolve();
      };
      redis.on("error", fail).on("ready", () => {
        store.init({ windowMs: WINDOW_MS } as Options).then(() => {
          this.#goShared(store);
          resolve();
        }, fail);
      });
    });
  }

  async increment(key: string): Promise<ClientRateLimitInfo> {
    // Counted here as well, so that an outage does not hand everyone a fresh allowance.
    const { totalHits, resetTime } = await this.#local.increment(key);
    if (!this.#shared) return { totalHits, resetTime };
    let timer: NodeJS.Timeout | undefined;
    try {
      const late = new Promise<undefined>((resolve) => {
        timer = setTimeout(() => resolve(undefined), REDIS_TIMEOUT_MS);
      });
      return (await Promise.race([this.#shared.increment(key), late])) ?? { totalHits, resetTime };
    } catch (error) {
      this.#goAlone(error);
      this.#redis?.disconnect(true);
      return { totalHits, resetTime };
    } finally {
      clearTimeout(timer);
    }
  }

  async decrement(key: string): Promise<void> {
    await Promise.all([this.#local.decrement(key), this.#shared?.decrement(key)]);
  }

  async resetKey(key: string): Promise<void> {
    await Promise.all([this.#local.resetKey(key), this.#shared?.resetKey(key)]);
  }

  close(): void {
    this.#local.shutdown();
    this.#redis?.disconnect();
  }

  #goShared(store: Store): void {
    if (this.#isAlone) this.#log.info("Redis is back; limits are shared again");
    [this.#shared, this.#isAlone] = [store, false];
    this.#metrics.redisDown.set(0);
  }

  #goAlone(error: unknown): void {
    if (!this.#isAlone) this.#log.warn({ error }, "Redis is down; this replica limits by itself");
    [this.#shared, this.#isAlone] = [undefined, true];
    this.#metrics.redisDown.set(1);
  }
}
