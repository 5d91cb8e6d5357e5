import { randomUUID } from "node:crypto";
import { type ExecutionResult, type GraphQLError, OperationTypeNode } from "graphql";
import type { Identity } from "../auth/identity.ts";
import { Refusal, type ResponseError } from "../common/refusal.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import { disclose, MASKED, responseError, rootCause } from "../execute/errors.ts";
import type { Operation } from "../execute/operation.ts";
import type { Call } from "../execute/served-schema.ts";
import { Canceller } from "../postgres/cancel.ts";
import type { SqlWatcher } from "../postgres/watcher.ts";
import type { RequestTrace } from "../telemetry/tracing.ts";
import type { Use } from "../usage/use.ts";
import type { Answer } from "./answer.ts";
import { concealFrom } from "./conceal.ts";
import type { RequestServices } from "./services.ts";

/** A caller's own id is kept only if it is safe to repeat in a header and a log. */
const REQUEST_ID = /^[\w.-]{8,64}$/;

/** One failed statement can fail a field in every row. */
const MAX_ERRORS = 100;

/** nginx's status for a request whose caller hung up. It is recorded, and never sent. */
export const CALLER_GONE = 499;

/** What came with a request: its HTTP headers and method, or a socket message's `extensions`. */
interface Envelope {
  headers: Record<string, unknown>;
  method?: string;
  /** The URL's scheme, by the name that Express gives it. */
  protocol?: string;
  /** Where a host application has mounted the gateway. */
  baseUrl?: string;
  /** Where it is not the endpoint's path. */
  route?: string | undefined;
}

export type Transport = "http" | "websocket" | "rest" | "webhook";

/** One request, from arrival to answer: what its caller is told, and what is recorded of it. */
export class Exchange {
  readonly id: string;
  /** What the stages tell the caller beside the answer, where its protocol has headers. */
  readonly headers = new Map<string, string>();
  identity: Identity | undefined;
  /** Stops a subscription. */
  onCancel: (() => void) | undefined;
  /** The answer is the one that an earlier request with the same Idempotency-Key got. */
  isRepeat = false;
  /** Follows the operation's SQL, where anything needs to. */
  watcher: SqlWatcher | undefined;
  readonly services: RequestServices;
  readonly endpoint: Endpoint;
  readonly transport: Transport;
  /** Of the body that is yet to be read, or Infinity if it comes in chunks. */
  readonly bodyBytes: number;
  readonly #startedAt = performance.now();
  readonly #trace: RequestTrace | undefined;
  readonly #authorization: unknown;
  #canceller: Canceller | undefined;
  #operation: Operation | undefined;
  #deprecations: Use["deprecations"] = [];
  #code: string | undefined;
  #isAbandoned = false;
  #isCancelled = false;
  #unwanted: AbortController | undefined;
  #hasEnded = false;

  constructor(
    services: RequestServices,
    endpoint: Endpoint,
    transport: Transport,
    { headers, method, protocol, baseUrl = "", route = endpoint.settings.path }: Envelope,
  ) {
    const id = transport === "websocket" ? undefined : headers["x-request-id"];
    this.id = typeof id === "string" && REQUEST_ID.test(id) ? id : randomUUID();
    this.services = services;
    this.endpoint = endpoint;
    this.transport = transport;
    this.bodyBytes = headers["transfer-encoding"]
      ? Infinity
      : Number(headers["content-length"] ?? 0);
    this.#authorization = headers.authorization;
    // The path is the route's, as a REST path holds the caller's values.
    const url = { scheme: transport === "websocket" ? "ws" : protocol, path: baseUrl + route };
    this.#trace = services.tracer?.begin({ route, method, url, carrier: headers });
    this.watcher = this.#trace;
  }

  /** Undefined until the operation has begun. */
  get operationType(): OperationTypeNode | undefined {
    return this.#operation?.type;
  }

  /** Whether the operation was stopped, and so has no answer. */
  get isCancelled(): boolean {
    return this.#isCancelled;
  }

  /** Aborts when nobody awaits the answer any longer. Few calls wait, so it is made on demand. */
  get unwanted(): AbortSignal {
    this.#unwanted ??= new AbortController();
    if (this.#isAbandoned || this.#isCancelled) this.#unwanted.abort();
    return this.#unwanted.signal;
  }

  /** The operation is about to run. */
  begin({ operation, variables }: Call): void {
    const { coordinates, deprecations } = operation.useWith(variables);
    [this.#operation, this.#deprecations] = [operation, deprecations];
    if (operation.type === OperationTypeNode.QUERY) {
      this.watcher = this.#canceller = new Canceller(this.#trace);
    }
    if (this.#isAbandoned) this.abandon();
    const partner = this.identity?.partner;
    if (partner === undefined) return;
    this.services.usage?.record(this.endpoint.settings.name, partner, coordinates);
  }

  /** The caller has gone. A query or subscription stops; a mutation runs to its end. */
  abandon(): void {
    this.#isAbandoned = true;
    this.#unwanted?.abort();
    if (!this.#operation || this.operationType === OperationTypeNode.MUTATION) return;
    this.cancel();
  }

  /** Stops the operation, or keeps it from beginning. */
  cancel(): void {
    this.#isCancelled = true;
    this.#unwanted?.abort();
    this.#canceller?.cancel();
    this.onCancel?.();
  }

  answer({ data, errors, extensions }: ExecutionResult): Answer {
    const deprecations = this.#deprecations;
    const omittedErrors = (errors?.length ?? 0) - MAX_ERRORS;
    if (deprecations.length > 0) extensions = { ...extensions, deprecations };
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
    const { metrics, log } = this.services;
    const { id: requestId, identity } = this;
    const [endpoint, transport] = [this.endpoint.settings.name, this.transport];
    const operation = this.#operation?.type ?? "none";
    const ms = performance.now() - this.#startedAt;
    metrics.requests.inc({ endpoint, transport, operation, status });
    metrics.duration.observe({ endpoint }, ms / 1000);
    const [name, code] = [this.#operation?.name?.slice(0, 100), this.#code];
    this.#trace?.end({ requestId, endpoint, transport, operation, name, status, code });
    if (code !== undefined) this.#recordFailure(code);
    log.info(
      {
        requestId,
        traceId: this.#trace?.traceId,
        endpoint,
        transport,
        operation,
        name,
        caller: identity?.partner === undefined ? identity?.subject : `partner:${identity.partner}`,
        keyId: identity?.kind === "key" ? identity.credentialId : undefined,
        status,
        code,
        repeat: this.isRepeat || undefined,
        ms: Math.round(ms * 10) / 10,
      },
      "request",
    );
  }

  #disclose(error: GraphQLError, logged: Set<Error>): ResponseError {
    const { settings } = this.endpoint;
    const cause = rootCause(error);
    const disclosure = disclose(cause, settings);
    if (!logged.has(cause)) {
      logged.add(cause);
      this.#count(disclosure.code, disclosure.label ?? disclosure.code);
      if (disclosure.isMasked) {
        this.#logError(cause, disclosure.isRuling ? "warn" : "error");
        this.endpoint.noteFailure(cause);
      }
    }
    // Partners' endpoints mask even under `dev`, so that what one sees there is what they will see.
    const isShown = this.services.config.development && settings.kind === "internal";
    const message = isShown ? cause.message : disclosure.message;
    return responseError({ ...disclosure, message }, this.id, error);
  }

  #count(code: string, label: string): void {
    this.#code ??= code;
    this.services.metrics.errors.inc({ endpoint: this.endpoint.settings.name, code: label });
  }

  #recordFailure(code: string): void {
    const { kind, name: version } = this.endpoint.settings;
    // A webhook keeps its own record of attempts.
    if (kind !== "version" || this.transport === "webhook") return;
    const [partner, authorization] = [this.identity?.partner, this.#authorization];
    this.services.usage?.failures.record({
      version,
      code,
      requestId: this.id,
      partner,
      authorization,
    });
  }

  #logError(error: unknown, level: "error" | "warn" = "error"): void {
    const endpoint = this.endpoint.settings.name;
    const [requestId, traceId] = [this.id, this.#trace?.traceId];
    this.services.log[level]({ requestId, traceId, endpoint, error }, "request failed");
  }
}
