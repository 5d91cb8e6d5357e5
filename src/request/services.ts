import type { ChangeLog } from "../changes/log.ts";
import type { EndpointServices } from "../endpoints/endpoint.ts";
import type { Endpoints } from "../endpoints/endpoints.ts";
import type { Counters } from "../limits/counters.ts";
import type { ThreadShares } from "../limits/thread.ts";
import type { Listener } from "../postgres/listener.ts";
import type { Tracer } from "../telemetry/tracing.ts";
import type { UsageRecorder } from "../usage/recorder.ts";

/** The parts of one gateway that the stages of a request use. */
export interface RequestServices extends EndpointServices {
  endpoints: Endpoints;
  changes: ChangeLog;
  counters: Counters;
  thread: ThreadShares;
  listener: Listener;
  /** Set at the start, if traces are asked for. */
  tracer?: Tracer | undefined;
  usage: UsageRecorder | undefined;
}
