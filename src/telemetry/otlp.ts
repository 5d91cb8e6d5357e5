// Only `loadTracer` imports this. It registers nothing globally, so a host's own SDK is left alone.
import { ExportResultCode } from "@opentelemetry/core";
import {
  defaultResource,
  detectResources,
  envDetector,
  resourceFromAttributes,
} from "@opentelemetry/resources";
import {
  BasicTracerProvider,
  BatchSpanProcessor,
  type SpanExporter,
} from "@opentelemetry/sdk-trace-base";
import { type Log, throttledWarning } from "./log.ts";
import { RequestSpan } from "./spans.ts";
import type { Tracer } from "./tracing.ts";

/** The SDK reads the rest of the OTEL_* variables: headers, sampler, batches and limits. */
export async function createOtlpTracer(
  protocol: "http/protobuf" | "http/json",
  log: Log,
): Promise<Tracer> {
  const { OTLPTraceExporter } = await (protocol === "http/json"
    ? import("@opentelemetry/exporter-trace-otlp-http")
    : import("@opentelemetry/exporter-trace-otlp-proto"));
  const exporter = warning(new OTLPTraceExporter(), throttledWarning(log, "traces cannot be sent"));
  const provider = new BasicTracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ "service.name": "stillgate" }))
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(exporter)],
  });
  const tracer = provider.getTracer("stillgate");
  return {
    begin: (arrival) => new RequestSpan(tracer, arrival),
    // A failure has been logged by then.
    close: () => provider.shutdown().catch(() => undefined),
  };
}

/** The SDK tells of failures only through a global handler. */
function warning(exporter: SpanExporter, warn: (error: unknown) => void): SpanExporter {
  return {
    export(spans, done) {
      exporter.export(spans, (result) => {
        if (result.code !== ExportResultCode.SUCCESS) warn(result.error);
        done(result);
      });
    },
    shutdown: () => exporter.shutdown(),
  };
}
