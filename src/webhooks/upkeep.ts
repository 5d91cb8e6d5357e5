// What a gateway does for the feed in the background.
import { repeat } from "../common/timing.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Queryable } from "../postgres/client.ts";
import type { RequestServices } from "../request/services.ts";
import { fedTypesOf } from "../schema/plugins/changes.ts";
import { feedLagSeconds, pruneChanges } from "../store/feed/log.ts";
import { isStoreMissing } from "../store/schema.ts";
import { listWebhooks, stateOf } from "../store/webhooks.ts";
import { throttledWarning } from "../telemetry/log.ts";
import { Courier } from "./courier.ts";

/** Writers do not notify: NOTIFY would make their commits queue, and rule out PREPARE TRANSACTION. */
const POLL_MS = 100;
const IDLE_MS = 500;
const MEASURE_MS = 5000;
const PRUNE_MS = 60_000;

/** Gives a function that stops it. */
export function startUpkeep(services: RequestServices, store: Queryable): () => Promise<void> {
  const { config, endpoints, changes, metrics, log } = services;
  const courier = new Courier(services, store);
  let isStopped = false;
  let collected = { head: 0, at: 0 };
  const feeding = (): Endpoint[] =>
    endpoints.all.filter(({ served }) => fedTypesOf(served?.live).length > 0);
  /** The webhooks of a version that has ended are taken too, and so are paused. */
  const versions = (): Endpoint[] => endpoints.all.filter(({ isReady }) => isReady);

  const poll = async (): Promise<void> => {
    for (let hasMore = feeding().length > 0; hasMore && !isStopped;) {
      hasMore = await changes.advance();
      // While nothing is written, only retries and leases come due.
      if (changes.head === collected.head && performance.now() - collected.at < IDLE_MS) continue;
      collected = { head: changes.head, at: performance.now() };
      await courier.collect(versions());
    }
  };
  const measure = async (): Promise<void> => {
    if (feeding().length === 0) return;
    const webhooks = await listWebhooks(store);
    metrics.feedLag.set(await feedLagSeconds(store));
    const live = webhooks.filter(({ pausedAt }) => !pausedAt);
    metrics.webhookLag.set(live.reduce((most, { lagSeconds }) => Math.max(most, lagSeconds), 0));
    for (const state of ["active", "failing", "paused"]) {
      metrics.webhooks.set({ state }, webhooks.filter((each) => stateOf(each) === state).length);
    }
  };
  // Triggers may be noting changes although no version that is served here has a feed.
  const prune = async (): Promise<void> => {
    for (let hasMore = true; hasMore && !isStopped;) {
      hasMore =
        (await pruneChanges(store, config.changes.retentionDays)) || (await changes.advance());
    }
  };

  const warn = throttledWarning(log, "the feed cannot be kept up");
  const onError = (error: unknown): unknown => isStoreMissing(error) || warn(error);
  const timers = [
    repeat(POLL_MS, poll, onError),
    repeat(MEASURE_MS, measure, onError),
    repeat(PRUNE_MS, prune, onError),
  ];
  return async () => {
    isStopped = true;
    await Promise.all(timers.map((stop) => stop()));
    await courier.close();
  };
}
