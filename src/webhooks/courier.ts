import { randomUUID } from "node:crypto";
import { codeOf, messageOf } from "../common/errors.ts";
import { Refusal } from "../common/refusal.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Queryable } from "../postgres/client.ts";
import type { RequestServices } from "../request/services.ts";
import {
  advanceWebhook,
  type Attempt,
  failWebhook,
  type Lease,
  leaseWebhooks,
  releaseWebhook,
  type Signing,
} from "../store/webhooks.ts";
import { readDeliveries } from "./deliveries.ts";
import { retryInMs } from "./retry.ts";
import { Sender, TIMEOUT_MS } from "./send.ts";

/** Webhooks that one gateway serves at a time. Each mostly waits for its receiver. */
const MAX_RUNNING = 500;
/** Outlasts a delivery. It is also how long those of a gateway that was killed have to wait. */
const LEASE_MS = TIMEOUT_MS + 3000;
const GONE = 410;
/** No retry mends these. */
const FINAL = ["CURSOR_EXPIRED", "VERSION_RETIRED"];

/** Delivers for whichever webhooks are due. A lease keeps each to one gateway, and so in order. */
export class Courier {
  readonly #services: RequestServices;
  readonly #store: Queryable;
  readonly #sender: Sender;
  readonly #running = new Set<Promise<void>>();
  #isClosed = false;

  constructor(services: RequestServices, store: Queryable) {
    this.#services = services;
    this.#store = store;
    this.#sender = new Sender(services.config.webhooks);
  }

  /** Starts on those that are due, and does not wait for them. */
  async collect(endpoints: Endpoint[]): Promise<void> {
    const terms = { token: randomUUID(), ms: LEASE_MS };
    const versions = endpoints.map(({ settings }) => settings.name);
    const room = MAX_RUNNING - this.#running.size;
    for (const webhook of await leaseWebhooks(this.#store, versions, room, terms)) {
      const endpoint = endpoints[versions.indexOf(webhook.version)] as Endpoint;
      const run: Promise<void> = this.#deliver(endpoint, webhook, { ...terms, id: webhook.id })
        .catch((error: unknown) => {
          this.#services.log.warn(
            { webhook: webhook.id, error },
            "a webhook's progress cannot be saved",
          );
        })
        .finally(() => this.#running.delete(run));
      this.#running.add(run);
    }
  }

  /** Lets the deliveries that are under way end. */
  async close(): Promise<void> {
    this.#isClosed = true;
    while (this.#running.size > 0) await Promise.all(this.#running);
    this.#sender.close();
  }

  /** One page at most, so that other webhooks get their turn. */
  async #deliver(endpoint: Endpoint, webhook: Signing, lease: Lease): Promise<void> {
    const { metrics } = this.#services;
    const { version } = webhook;
    let page;
    try {
      page = await readDeliveries(this.#services, endpoint, webhook, webhook.position);
    } catch (error) {
      // That the gateway is busy, or its database away, says nothing of the webhook.
      if (error instanceof Refusal && error.status === 503)
        return releaseWebhook(this.#store, lease);
      const waitMs = FINAL.includes(codeOf(error) ?? "") ? undefined : retryInMs(webhook);
      return this.#fail(webhook, lease, { error: messageOf(error) }, waitMs);
    }

    let secrets = await advanceWebhook(this.#store, lease, webhook.position);
    for (const delivery of page.deliveries) {
      if (!secrets || this.#isClosed) return releaseWebhook(this.#store, lease);
      const { id, type, position, at } = delivery;
      const { error, status, retryAfterMs } = await this.#sender.send(
        webhook.url,
        secrets,
        delivery,
      );
      if (error) {
        const waitMs = status === GONE ? undefined : retryInMs(webhook, retryAfterMs);
        return this.#fail(webhook, lease, { id, type, error }, waitMs);
      }
      metrics.deliveries.inc({ endpoint: version, outcome: "delivered" });
      metrics.deliveryDelay.observe({ endpoint: version }, (Date.now() - Date.parse(at)) / 1000);
      const attempt = { at: new Date().toISOString(), id, type };
      secrets = await advanceWebhook(this.#store, lease, position, attempt);
      webhook = { ...webhook, failures: 0, failingSince: null };
    }
    await advanceWebhook(this.#store, lease, page.end);
    await releaseWebhook(this.#store, lease);
    // More may have come while it held the lease.
    if (!this.#isClosed) await this.collect([endpoint]);
  }

  /** Without a time to wait, the webhook is paused. */
  async #fail(
    { id, version, partner }: Signing,
    lease: Lease,
    attempt: Omit<Attempt, "at">,
    waitMs: number | undefined,
  ): Promise<void> {
    const { log, metrics } = this.#services;
    metrics.deliveries.inc({ endpoint: version, outcome: "failed" });
    const message = waitMs === undefined ? "a webhook is paused" : "a delivery failed";
    log.warn({ webhook: id, partner, reason: attempt.error }, message);
    await failWebhook(this.#store, lease, { ...attempt, at: new Date().toISOString() }, waitMs);
  }
}
