import type { GraphQLSchema } from "graphql";
import { Authenticator } from "../auth/authenticator.ts";
import type { Credentials } from "../auth/credentials.ts";
import { codeOf, messageOf } from "../common/errors.ts";
import { Refusal } from "../common/refusal.ts";
import type { EndpointSettings } from "../config/endpoints.ts";
import type { ServingConfig } from "../config/serving.ts";
import type { Contract } from "../contract/contract.ts";
import { holdingPart } from "../contract/holding-part.ts";
import { isRetired } from "../contract/lifecycle.ts";
import { schemaOf } from "../contract/schema.ts";
import { PersistedOperations } from "../execute/persisted.ts";
import { ServedSchema } from "../execute/served-schema.ts";
import { buildEndpointSchema, type BuiltSchema } from "../schema/build.ts";
import { leavesFirst } from "../schema/type-order.ts";
import type { EndpointStatus } from "../store/gateways.ts";
import type { Log } from "../telemetry/log.ts";
import type { Metrics } from "../telemetry/metrics.ts";
import { Drift } from "./drift.ts";
import { openPools, type Pools } from "./pools.ts";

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
  readonly pools: Pools;
  contract: Contract | undefined;
  served: ServedSchema | undefined;
  status: EndpointStatus;
  readonly #services: EndpointServices;
  /** Whether `served` holds only a part of its contract. */
  #isPartial = false;
  readonly #drift: Drift;

  constructor(settings: EndpointSettings, services: EndpointServices) {
    const { name } = settings;
    this.settings = settings;
    this.#services = services;
    this.authenticator = new Authenticator(settings, services.credentials);
    this.persisted = new PersistedOperations(settings.persistedOperations);
    this.pools = openPools(settings, services.config.database, services.metrics);
    this.#drift = new Drift(settings, this.pools.primary, () => this.#build());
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

  /** Reports drift that has come or gone since the last reload, and goes on serving what it did. */
  async lookForDrift(isOvertaken: () => boolean): Promise<void> {
    if (!this.contract || !this.served) return;
    // A reload that keeps failing stays the endpoint's state, and says nothing of the contract.
    const isStale = this.status.state === "stale";
    const known = isStale ? this.#standing() : this.status;
    await this.#drift.look(this.served.live, isOvertaken);
    if (isOvertaken()) return;

    const { log, metrics } = this.#services;
    const status = this.#standing();
    const { name: endpoint, state, problems } = status;
    if (!isStale) this.status = status;
    metrics.drift.set({ endpoint }, Number(state === "drifted"));
    if (problems.join() === known.problems.join()) return;
    log[problems.length > 0 ? "error" : "info"]({ endpoint, state, problems }, "drift");
  }

  /** Hears of each error that is withheld from a caller, as some show drift. */
  noteFailure(error: Error): void {
    this.#drift.noteFailure(error);
  }

  async #rebuild(contract: Contract | undefined): Promise<void> {
    const { config, log } = this.#services;
    const { name } = this.settings;
    await this.persisted.load(config.dir);
    const frozen = contract && schemaOf(contract.sdl);
    const { built, breaks } = frozen
      ? await this.#drift.reset(frozen)
      : { built: await this.#build(), breaks: [] };
    for (const warning of built.warnings) log.warn({ endpoint: name }, warning);

    if (!contract || breaks.length === 0) {
      this.#swap(this.#serve(built, frozen ?? built.schema));
      this.#isPartial = false;
    } else if (!this.served || this.#isPartial) {
      this.#swap(this.#serve(built, holdingPart(contract.sdl, built.schema, breaks)));
      this.#isPartial = true;
    }
    const { state, problems } = this.#standing();
    this.#report(state, problems);
  }

  #build(): Promise<BuiltSchema> {
    const types = this.served && leavesFirst(this.served.live);
    return buildEndpointSchema(this.#services.config.dir, this.settings, this.pools.primary, types);
  }

  #standing(): EndpointStatus {
    const { name } = this.settings;
    const { problems, breaksShape } = this.#drift;
    const part = "Serving the part of the contract that holds.";
    const all = this.#isPartial
      ? [...problems, breaksShape ? part : "The contract holds again. To serve all of it, reload."]
      : [...problems, ...(breaksShape ? ["Serving the last good schema."] : [])];
    return { name, state: all.length > 0 ? "drifted" : "serving", problems: all };
  }

  #serve(built: BuiltSchema, visible: GraphQLSchema): ServedSchema {
    const { config, log, metrics } = this.#services;
    const { name: endpoint, limits } = this.settings;
    const level = config.development ? "info" : "debug";
    return new ServedSchema(built, visible, limits, {
      compile: config.compile,
      onRun: (path) => metrics.operations.inc({ endpoint, path }),
      onNotCompiled({ type, name = "without a name" }, reason) {
        log[level]({ endpoint }, `${type} ${name} is not compiled, as ${reason}`);
      },
    });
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
}
