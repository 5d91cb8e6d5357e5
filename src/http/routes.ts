import type { IncomingMessage } from "node:http";
import { posix } from "node:path";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Services } from "./services.ts";

/** Which endpoints a port serves. The internal one may have a port of its own. */
export type Port = "public" | "internal";

export type Route =
  | { kind: "graphql" | "docs" | "sdl" | "graphiql"; endpoint: Endpoint }
  /** A version's path, with no such version known. */
  | { kind: "unknown version"; version: string };

/** The request's URL below `basePath`, or undefined if it lies outside. */
export function localUrl({ config }: Services, request: IncomingMessage): string | undefined {
  const { url = "", baseUrl } = request as IncomingMessage & { baseUrl?: string };
  // Express has already taken off the path under which it mounted the gateway.
  if (config.basePath === undefined || baseUrl?.endsWith(config.basePath)) return url;
  return url.startsWith(`${config.basePath}/`) ? url.slice(config.basePath.length) : undefined;
}

/** The path of a page that stands beside an endpoint, such as /v1/docs. */
export function besides({ settings: { kind, path } }: Endpoint, page: string): string {
  // Versions at /api/v1 and /api/v2 have only what lies below those paths to themselves.
  return posix.join(path, kind === "version" && !path.endsWith("/graphql") ? "." : "..", page);
}

export function findRoute(
  { endpoints, config }: Services,
  port: Port,
  url: string,
): Route | undefined {
  const path = url.replace(/\/?(\?.*)?$/s, "");
  const isServed = ({ settings }: Endpoint): boolean =>
    (settings.kind === "internal" && settings.port !== undefined) === (port === "internal");

  const exact = endpoints.at(path);
  if (exact) return isServed(exact) ? { kind: "graphql", endpoint: exact } : undefined;
  for (const endpoint of endpoints.all.filter(isServed)) {
    if (endpoint.settings.kind === "version") {
      if (path === besides(endpoint, "docs")) return { kind: "docs", endpoint };
      if (path === besides(endpoint, "schema.graphql")) return { kind: "sdl", endpoint };
    } else if (config.development && `${path}/`.startsWith(besides(endpoint, "graphiql/"))) {
      return { kind: "graphiql", endpoint };
    }
  }
  const version = /^\/(v[1-9]\d{0,3})\/graphql$/.exec(path)?.[1];
  return version && port === "public" ? { kind: "unknown version", version } : undefined;
}
