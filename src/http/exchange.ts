import { randomUUID } from "node:crypto";
import type { ExecutionResult, GraphQLError } from "graphql";
import type { Identity } from "../auth/identity.ts";
import { Refusal, type ResponseError } from "../common/refusal.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import { disclose, MASKED, responseError, rootCause } from "../endpoints/errors.ts";
import type { Operation } from "../endpoints/operation.ts";
import { concealFrom } from "./admission.ts";
import type { Services } from "./services.ts";

/** A caller's own id is kept only if it is safe to repeat in a header and a log. */
const REQUEST_ID = /^[\w.-]{8,64}$/;

/** One failed statement can fail a field in every row. */
const MAX_ERRORS = 100;

export interface Answer {
  data?: unknown;
  errors?: ResponseError[];
  extensions?: Record<string, unknown>;
}

/** One request, from arrival to answer: what its caller is told, and what is recorded of it. */
export class Exchange {
  readonly id: string;
  identity: Identity | undefined;
  readonly #services: Services;
  readonly #endpoint: Endpoint;
  readonly #transport: "http" | "websocket";
  readonly #startedAt = performance.now();
  #operation: Operation | undefined;
  #code: string | undefined;
  #hasEnded = false;

  constructor(
    services: Services,
    endpoint: Endpoint,
    transport: "http" | "websocket",
    id?: unknown,
  ) {
    this.id = typeof id === "string" && REQUEST_ID.test(id) ? id : randomUUID();
    this.#services = services;
    this.#endpoint = endpoint;
    this.#transport = transport;
  }

  /** The operation is about to run. */
  begin(operation: Operation): void {
    this.#operation = operation;
    const partner = this.identity?.partner;
    if (partner === undefined) return;
    this.#services.usage?.record(this.#endpoint.settings.name, partner, operation.coordinates);
  }

  answer({ data, errors, extensions }: ExecutionResult): Answer {
    const deprecations = this.#operation?.deprecations;
    const omittedErrors = (errors?.length ?? 0) - MAX_ERRORS;
    if (deprecations?.length) extensions = { ...extensions, deprecations };
    if (omittedErrors > 0) extensions = { ...extensions, omittedErrors };
    const logged = new Set<Error>();
    const shown = errors?.slice(0, MAX_ERRORS).map((error) => this.#disclose(error, logged));
    return { errors: shown, data, extensions };
  }

  /** Turns whatever stopped the request into what the caller may know of it. */
  refuse(thrown: unknown): Refusal {
    const error = concealFrom(this.identity, thrown);
    const refusal =
      error instanceof Refusal
        ? error
        : new Refusal("INTERNAL_ERROR", MASKED.message, {
            cause: error,
            extensions: { requestId: this.id },
          });
    this.#count(refusal.code, refusal.code);
    if (refusal.cause) this.#logError(refusal.cause);
    return refusal;
  }

  /** Only the first call counts. */
  end(status: number): void {
    if (this.#hasEnded) return;
    this.#hasEnded = true;
    const { metrics, log } = this.#services;
    const { id: requestId, identity } = this;
    const [endpoint, transport] = [this.#endpoint.settings.name, this.#transport];
    const operation = this.#operation?.type ?? "none";
    const ms = performance.now() - this.#startedAt;
    metrics.requests.inc({ endpoint, transport, operation, status });
    metrics.duration.observe({ endpoint }, ms / 1000);
    log.info(
      {
        requestId,
        endpoint,
        transport,
        operation,
        name: this.#operation?.name?.slice(0, 100),
        caller: identity?.partner === undefined ? identity?.subject : `partner:${identity.partner}`,
        keyId: identity?.kind === "key" ? identity.credentialId : undefined,
        status,
        code: this.#code,
        ms: Math.round(ms * 10) / 10,
      },
      "request",
    );
  }

  #disclose(error: GraphQLError, logged: Set<Error>): ResponseError {
    const { settings } = this.#endpoint;
    const cause = rootCause(error);
    const disclosure = disclose(cause, settings);
    if (!logged.has(cause)) {
      logged.add(cause);
      this.#count(disclosure.code, disclosure.label ?? disclosure.code);
      if (disclosure.isMasked) this.#logError(cause);
    }
    // Partners' endpoints mask even under `dev`, so that what one sees there is what they will see.
    const isShown = this.#services.config.development && settings.kind === "internal";
    const message = isShown ? cause.message : disclosure.message;
    return responseError({ ...disclosure, message }, this.id, error);
  }

  #count(code: string, label: string): void {
    this.#code ??= code;
    this.#services.metrics.errors.inc({ endpoint: this.#endpoint.settings.name, code: label });
  }

  #logError(error: unknown): void {
    const endpoint = this.#endpoint.settings.name;
    this.#services.log.error({ requestId: this.id, endpoint, error }, "request failed");
  }
}
