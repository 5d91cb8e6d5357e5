import type pg from "pg";
import type { WithPgClient } from "postgraphile/@dataplan/pg";
import { Authenticator } from "../auth/authenticator.ts";
import type { Credentials } from "../auth/credentials.ts";
import { codeOf, messageOf } from "../common/errors.ts";
import { Refusal } from "../common/refusal.ts";
import type { EndpointSettings } from "../config/endpoints.ts";
import type { ServingConfig } from "../config/serving.ts";
import type { Contract } from "../contract/contract.ts";
import { findBreaks } from "../contract/diff.ts";
import { holdingPart } from "../contract/holding-part.ts";
import { isRetired } from "../contract/lifecycle.ts";
import { schemaOf } from "../contract/schema.ts";
import { createWithPgClient } from "../postgres/adaptor.ts";
import { createPool } from "../postgres/pool.ts";
import type { EndpointStatus } from "../store/gateways.ts";
import type { Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";
import { buildEndpointSchema } from "./build.ts";
import { PersistedOperations } from "./persisted.ts";
import { ServedSchema } from "./served-schema.ts";
import { leavesFirst } from "./type-order.ts";

/** How long past the statement timeout a connection may stay silent before it counts as lost. */
const ANSWER_GRACE_MS = 10_000;

export interface EndpointServices {
  config: ServingConfig;
  credentials: Credentials;
  log: Log;
  metrics: Metrics;
}

export function schemaUnavailable(): Refusal {
  return new Refusal("SCHEMA_UNAVAILABLE", "Failed to initialize GraphQL schema.");
}

/** One path of the gateway. Its pools outlive the schemas that it serves. */
export class Endpoint {
  readonly settings: EndpointSettings;
  readonly authenticator: Authenticator;
  readonly persisted: PersistedOperations;
  readonly primary: WithPgClient;
  /** For queries: the standby if there is one, else the primary. */
  readonly reader: WithPgClient;
  contract: Contract | undefined;
  served: ServedSchema | undefined;
  status: EndpointStatus;
  readonly #services: EndpointServices;
  readonly #pools: pg.Pool[] = [];
  /** Whether `served` holds only a part of its contract. */
  #isPartial = false;

  constructor(settings: EndpointSettings, services: EndpointServices) {
    const { name, databaseUrl } = settings;
    const { url, standbyUrl } = services.config.database;
    this.settings = settings;
    this.#services = services;
    this.authenticator = new Authenticator(settings, services.credentials);
    this.persisted = new PersistedOperations(settings.persistedOperations);
    this.primary = this.#connect(name, databaseUrl ?? url);
    // The standby follows DATABASE_URL, which an endpoint with a database of its own does not use.
    this.reader =
      standbyUrl && !databaseUrl ? this.#connect(`${name}-standby`, standbyUrl) : this.primary;
    this.status = { name, state: "failed", problems: ["The schema has not been built yet."] };
  }

  get isReady(): boolean {
    return this.served !== undefined || this.status.state === "retired";
  }

  current(): ServedSchema {
    if (this.served) return this.served;
    throw schemaUnavailable();
  }

  /** Builds a new schema, and swaps it in only if it is sound. Never throws; see `status`. */
  async reload(contract?: Contract): Promise<void> {
    this.contract = contract;
    try {
      if (contract && isRetired(contract.lifecycle)) {
        this.#swap(undefined);
        this.#report("retired");
      } else {
        await this.#rebuild(contract);
      }
    } catch (error) {
      this.fail(error);
    }
  }

  fail(error: unknown): void {
    const cause = error instanceof Refusal ? (error.cause ?? error) : error;
    const isDropped = this.contract !== undefined && codeOf(cause) === "SCHEMA_MISSING";
    const stateIfServing = isDropped ? "drifted" : "stale";
    this.#report(this.served ? stateIfServing : "failed", [messageOf(cause)]);
  }

  async close(): Promise<void> {
    await Promise.all(this.#pools.map((pool) => pool.end()));
  }

  async #rebuild(contract: Contract | undefined): Promise<void> {
    const { config, log } = this.#services;
    const { name, limits } = this.settings;
    await this.persisted.load(config.dir);
    const frozen = contract && schemaOf(contract.sdl);
    const types = this.served && leavesFirst(this.served.live);
    const built = await buildEndpointSchema(config.dir, this.settings, this.primary, types);
    for (const warning of built.warnings) log.warn({ endpoint: name }, warning);

    const breaks = frozen ? await findBreaks(frozen, built.schema) : [];
    if (!contract || breaks.length === 0) {
      this.#swap(new ServedSchema(built, frozen ?? built.schema, limits));
      this.#isPartial = false;
      this.#report("serving");
      return;
    }
    if (!this.served || this.#isPartial) {
      this.#swap(new ServedSchema(built, holdingPart(contract.sdl, built.schema, breaks), limits));
      this.#isPartial = true;
    }
    const serving = this.#isPartial
      ? "the part of the contract that holds"
      : "the last good schema";
    this.#report("drifted", [...breaks.map(({ message }) => message), `Serving ${serving}.`]);
  }

  #swap(next: ServedSchema | undefined): void {
    const previous = this.served;
    this.served = next;
    previous?.retire();
  }

  #report(state: EndpointStatus["state"], problems: string[] = []): void {
    const { log, metrics } = this.#services;
    const endpoint = this.settings.name;
    this.status = { name: endpoint, state, problems };
    metrics.reloads.inc({ endpoint, outcome: state });
    metrics.ready.set({ endpoint }, Number(this.isReady));
    // A build that failed says nothing about the contract.
    if (this.settings.kind === "version" && state !== "stale") {
      metrics.drift.set({ endpoint }, Number(state === "drifted"));
    }
    log[problems.length > 0 ? "error" : "info"]({ endpoint, state, problems }, "reload");
  }

  #connect(name: string, url: string): WithPgClient {
    const { config, metrics } = this.#services;
    const silenceMs = this.settings.limits.statementTimeoutMs + ANSWER_GRACE_MS;
    const pool = createPool(url, name, this.settings.pool, silenceMs);
    this.#pools.push(pool);
    metrics.pools.set(name, pool);
    const { plugins, presets, pluginFolder } = this.settings;
    const hasPlugins = plugins.length + presets.length > 0 || pluginFolder !== undefined;
    return createWithPgClient(pool, { prepare: config.database.preparedStatements, hasPlugins });
  }
}
