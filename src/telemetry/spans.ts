import {
  defaultTextMapGetter,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
  type Tracer,
} from "@opentelemetry/api";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import type pg from "pg";
import { codeOf } from "../common/errors.ts";
import { withoutLiterals } from "./sql-text.ts";
import type { Arrival, RequestSummary, RequestTrace } from "./tracing.ts";

const propagator = new W3CTraceContextPropagator();

const text = (value: unknown): string | undefined =>
  typeof value === "string" ? value : undefined;

/** Its attributes follow OpenTelemetry's conventions. Errors show by code: messages quote values. */
export class RequestSpan implements RequestTrace {
  readonly #tracer: Tracer;
  readonly #span: Span;
  readonly #arrival: Arrival;

  constructor(tracer: Tracer, arrival: Arrival) {
    const { traceparent, tracestate } = arrival.carrier;
    const carrier = { traceparent: text(traceparent), tracestate: text(tracestate) };
    const parent = propagator.extract(ROOT_CONTEXT, carrier, defaultTextMapGetter);
    const attributes = {
      "http.route": arrival.route,
      "http.request.method": arrival.method,
      "url.scheme": arrival.url.scheme,
      "url.path": arrival.url.path,
    };
    this.#tracer = tracer;
    this.#arrival = arrival;
    this.#span = tracer.startSpan(arrival.route, { kind: SpanKind.SERVER, attributes }, parent);
  }

  get traceId(): string {
    return this.#span.spanContext().traceId;
  }

  onSend(connection: pg.ClientBase, sql: string): (error?: unknown) => void {
    // A subscription's span has ended by the time that its events are read.
    if (!this.#span.isRecording()) return () => undefined;
    const { host, port, database } = connection as Partial<pg.Client>;
    const statement = withoutLiterals(sql);
    const verb = /[a-z]+/i.exec(statement)?.[0].toUpperCase() ?? "postgresql";
    const attributes = {
      "db.system.name": "postgresql",
      "db.namespace": database,
      "db.operation.name": verb,
      "db.query.text": statement,
      "server.address": host,
      "server.port": port,
    };
    const parent = trace.setSpan(ROOT_CONTEXT, this.#span);
    const span = this.#tracer.startSpan(verb, { kind: SpanKind.CLIENT, attributes }, parent);
    return (error) => {
      if (error !== undefined) {
        span.setAttribute("error.type", codeOf(error) ?? "_OTHER");
        span.setStatus({ code: SpanStatusCode.ERROR });
      }
      span.end();
    };
  }

  end({ requestId, endpoint, transport, operation, name, status, code }: RequestSummary): void {
    const { route, method = "WS" } = this.#arrival;
    const span = this.#span.updateName(`${method} ${route}`).setAttributes({
      "http.response.status_code": status,
      "graphql.operation.type": operation === "none" ? undefined : operation,
      "graphql.operation.name": name,
      "stillgate.endpoint": endpoint,
      "stillgate.transport": transport,
      "stillgate.request_id": requestId,
      "stillgate.error_code": code,
    });
    if (status >= 500 || code === "INTERNAL_ERROR") {
      span.setAttribute("error.type", code ?? String(status));
      span.setStatus({ code: SpanStatusCode.ERROR });
    }
    span.end();
  }
}
