import "./common/runtime.ts";
import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { loadConfig } from "./config/config.ts";
import type { UserConfig } from "./config/schema.ts";
import { forServing } from "./config/serving.ts";
import { GatewayCore } from "./gateway.ts";
import type { EndpointStatus } from "./store/gateways.ts";

export type { EndpointStatus, UserConfig };

export interface GatewayOptions extends UserConfig {
  /** The project folder; the current one by default. */
  dir?: string;
  /** GraphiQL, explain and unmasked errors on the internal endpoint. Never in production. */
  development?: boolean;
}

export interface Gateway {
  /** Answers the gateway's paths. It passes others to `next`, or without one answers 404. */
  handler: (request: IncomingMessage, response: ServerResponse, next?: () => void) => void;
  /** For a server's "upgrade" event. False if the path is not the gateway's. */
  upgrade: (request: IncomingMessage, socket: Duplex, head: Buffer) => boolean;
  /** Metrics, probes and the console, for a port that is not public. */
  opsHandler: (request: IncomingMessage, response: ServerResponse) => void;
  /** Rebuilds every endpoint of this gateway, and gives the state of each. */
  reload: () => Promise<EndpointStatus[]>;
  /** Closes sockets and connections. Stop sending it requests first. */
  close: () => Promise<void>;
}

/** Gives `stillgate.config.ts` its types. */
export function defineConfig(config: UserConfig): UserConfig {
  return config;
}

/** A gateway for your own server. `options` go over the config file and the environment. */
export async function createGateway(options: GatewayOptions = {}): Promise<Gateway> {
  const { dir, development, ...overrides } = options;
  const core = new GatewayCore(forServing(await loadConfig({ dir, development, overrides })));
  try {
    await core.start();
  } catch (error) {
    await core.close();
    throw error;
  }
  const { handler, upgrade } = core.frontFor("public");
  return {
    handler,
    upgrade,
    opsHandler: core.opsHandler(),
    reload: () => core.reload(),
    close: () => core.close(),
  };
}
