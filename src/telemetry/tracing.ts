import type { Environment } from "../config/environment.ts";
import type { SqlWatcher } from "../postgres/watcher.ts";
import type { Log } from "./log.ts";

/** How a request ended. None of it comes from its variables or its credential. */
export interface RequestSummary {
  requestId: string;
  endpoint: string;
  transport: string;
  operation: string;
  name: string | undefined;
  status: number;
  code: string | undefined;
}

/** One request's span. Each statement that it watches becomes a child. */
export interface RequestTrace extends SqlWatcher {
  readonly traceId: string;
  end(summary: RequestSummary): void;
}

/** Where a request arrived. `carrier` may hold the caller's `traceparent` and `tracestate`. */
export interface Arrival {
  route: string;
  method: string | undefined;
  url: { scheme: string | undefined; path: string };
  carrier: Record<string, unknown>;
}

export interface Tracer {
  begin(arrival: Arrival): RequestTrace;
  /** Sends the spans that are waiting. */
  close(): Promise<void>;
}

/** Undefined, with nothing of OpenTelemetry's SDK loaded, unless its variables ask for traces. */
export async function loadTracer(log: Log): Promise<Tracer | undefined> {
  const environment: Environment = process.env;
  const read = (name: string): string | undefined =>
    environment[`OTEL_${name}`]?.trim().toLowerCase() || undefined;
  const otlp = (name: string): string | undefined =>
    read(`EXPORTER_OTLP_TRACES_${name}`) ?? read(`EXPORTER_OTLP_${name}`);

  const exporters = read("TRACES_EXPORTER") ?? (otlp("ENDPOINT") ? "otlp" : "none");
  if (read("SDK_DISABLED") === "true" || exporters === "none") return undefined;
  const protocol = otlp("PROTOCOL") ?? "http/protobuf";
  // The variables may be meant for a host application, so they are no reason not to start.
  if (!exporters.split(/\s*,\s*/).includes("otlp")) {
    log.warn("no traces are sent: OTEL_TRACES_EXPORTER must be otlp");
    return undefined;
  }
  if (protocol !== "http/protobuf" && protocol !== "http/json") {
    log.warn("no traces are sent: OTEL_EXPORTER_OTLP_PROTOCOL must be http/protobuf or http/json");
    return undefined;
  }
  const { createOtlpTracer } = await import("./otlp.ts");
  return createOtlpTracer(protocol, log);
}
