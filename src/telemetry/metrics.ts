import type pg from "pg";
import { Counter, Gauge, Histogram, Registry } from "prom-client";

/** Every label takes its values from a short, fixed list; none comes from a request. */
export class Metrics {
  readonly registry = new Registry();
  readonly pools = new Map<string, { pool: pg.Pool; shares?: { waitingCount: number } }>();

  readonly requests = this.#counter("requests_total", "GraphQL requests answered.", [
    "endpoint",
    "transport",
    "operation",
    "status",
  ]);

  readonly duration = new Histogram({
    name: "stillgate_request_duration_seconds",
    help: "Time from receiving a request to answering it.",
    labelNames: ["endpoint"],
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15],
    registers: [this.registry],
  });

  readonly operations = this.#counter("operations_total", "Operations, by what ran them.", [
    "endpoint",
    "path",
  ]);

  readonly errors = this.#counter("errors_total", "Errors in responses, by code.", [
    "endpoint",
    "code",
  ]);

  readonly reloads = this.#counter("reloads_total", "Schema builds, by the state they left.", [
    "endpoint",
    "outcome",
  ]);

  readonly ready = this.#gauge("endpoint_ready", "1 while the endpoint has a schema.", [
    "endpoint",
  ]);

  readonly drift = this.#gauge("contract_drift", "1 while the database breaks the contract.", [
    "endpoint",
  ]);

  readonly sockets = this.#gauge("websockets", "Open WebSockets.", ["endpoint"]);

  readonly listenerUp = this.#gauge("listener_up", "1 while notifications arrive.", []);

  readonly redisDown = this.#gauge("redis_down", "1 while this replica limits by itself.", []);

  readonly feedLag = this.#gauge(
    "feed_lag_seconds",
    "Age of the oldest change not yet in the feed.",
    [],
  );

  readonly webhookLag = this.#gauge(
    "webhook_lag_seconds",
    "Age of the oldest change that a webhook awaits.",
    [],
  );

  readonly webhooks = this.#gauge("webhooks", "Webhooks, by state.", ["state"]);

  readonly deliveries = this.#counter(
    "webhook_deliveries_total",
    "Attempts to deliver, by outcome.",
    ["endpoint", "outcome"],
  );

  readonly deliveryDelay = new Histogram({
    name: "stillgate_webhook_delay_seconds",
    help: "Time from a write to its delivery.",
    labelNames: ["endpoint"],
    buckets: [0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600, 3600],
    registers: [this.registry],
  });

  constructor() {
    const connections = new Gauge({
      name: "stillgate_pool_connections",
      help: "Connections that are busy or idle, and requests waiting for one.",
      labelNames: ["pool", "state"],
      registers: [this.registry],
      collect: () => {
        for (const [name, { pool, shares }] of this.pools) {
          const waiting = pool.waitingCount + (shares?.waitingCount ?? 0);
          connections.set({ pool: name, state: "busy" }, pool.totalCount - pool.idleCount);
          connections.set({ pool: name, state: "idle" }, pool.idleCount);
          connections.set({ pool: name, state: "waiting" }, waiting);
        }
      },
    });
  }

  #counter<Label extends string>(name: string, help: string, labelNames: Label[]): Counter<Label> {
    return new Counter({ name: `stillgate_${name}`, help, labelNames, registers: [this.registry] });
  }

  #gauge<Label extends string>(name: string, help: string, labelNames: Label[]): Gauge<Label> {
    return new Gauge({ name: `stillgate_${name}`, help, labelNames, registers: [this.registry] });
  }
}
