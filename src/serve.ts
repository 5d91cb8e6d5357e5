import "./common/runtime.ts";
import { setTimeout as sleep } from "node:timers/promises";
import { collectDefaultMetrics } from "prom-client";
import type { ServingConfig } from "./config/serving.ts";
import { GatewayCore } from "./gateway.ts";
import type { Port } from "./http/routes.ts";
import { HttpServer } from "./http/server.ts";
import type { Log } from "./telemetry/log.ts";

export interface RunningGateway {
  core: GatewayCore;
  urls: { api: string; internal: string; ops: string };
  /** What the public port is bound to. A URL names loopback where this is every address. */
  host: string;
  /** Fails readiness, finishes what is running, and releases everything. */
  stop(): Promise<void>;
}

/** Opens the gateway's ports. Its endpoints answer 503 until `core.start()` has built them. */
export async function openPorts(config: ServingConfig, log?: Log): Promise<RunningGateway> {
  const core = new GatewayCore(config, log);
  const { delayMs, graceMs } = config.shutdown;
  const host = config.host ?? (config.development ? "127.0.0.1" : "0.0.0.0");
  const servers: HttpServer[] = [];
  let ops: HttpServer | undefined;

  const close = async (): Promise<void> => {
    await Promise.all([...servers.map((server) => server.close(graceMs)), core.closeSockets()]);
    await core.close();
    await ops?.close(0);
  };
  const open = async (
    kind: Port,
    at: { host: string; port: number; variable: string },
  ): Promise<string> => {
    const server = await HttpServer.listen({ ...at, ...core.frontFor(kind) });
    servers.push(server);
    return server.url;
  };

  try {
    const api = await open("public", { host, port: config.port, variable: "PORT" });
    const own = config.endpoints.internal || {};
    if (own.host !== undefined && own.port === undefined) {
      core.services.log.warn(
        "INTERNAL_HOST has no effect without INTERNAL_PORT: the internal endpoint is on the public port",
      );
    }
    const internal =
      own.port === undefined
        ? api
        : await open("internal", {
            host: own.host ?? host,
            port: own.port,
            variable: "INTERNAL_PORT",
          });
    ops = await HttpServer.listen({
      ...config.ops,
      variable: "OPS_PORT",
      handler: core.opsHandler(),
    });
    collectDefaultMetrics({ register: core.services.metrics.registry });
    return {
      core,
      urls: { api, internal, ops: ops.url },
      host,
      async stop() {
        core.isDraining = true;
        for (const server of servers) server.drain();
        // Time for a load balancer to notice, while requests are still served.
        await sleep(delayMs);
        await close();
      },
    };
  } catch (error) {
    await close();
    throw error;
  }
}
