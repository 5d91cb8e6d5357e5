import type { IncomingMessage } from "node:http";
import { posix } from "node:path";
import { memo } from "../common/memo.ts";
import { servesRest } from "../config/endpoints.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import { PAGES, type PageName } from "../pages/reference/site.ts";
import type { Services } from "./services.ts";

/** Which endpoints a port serves. The internal one may have a port of its own. */
export type Port = "public" | "internal";

export type Route =
  | { kind: "graphql" | "graphiql"; endpoint: Endpoint }
  | { kind: "sdl" | "openapi"; endpoint: Endpoint }
  | { kind: "docs"; endpoint: Endpoint; page: PageName }
  /** One of the explorer's files. */
  | { kind: "asset"; name: string }
  /** `path` begins with /rest. */
  | { kind: "rest"; endpoint: Endpoint; path: string }
  /** A version's path, with no such version known. */
  | { kind: "unknown version"; version: string }
  /** What may be a version's REST path, before the versions could be read. */
  | { kind: "rest too soon" };

const VERSIONED = /^\/(v[1-9]\d{0,3})\/(graphql|rest\/.*)$/;

const ASSETS = "assets/";

/** The request's URL below `basePath`, or undefined if it lies outside. */
export function localUrl({ config }: Services, request: IncomingMessage): string | undefined {
  const { url = "", baseUrl } = request as IncomingMessage & { baseUrl?: string };
  // Express has already taken off the path under which it mounted the gateway.
  if (config.basePath === undefined || baseUrl?.endsWith(config.basePath)) return url;
  return url.startsWith(`${config.basePath}/`) ? url.slice(config.basePath.length) : undefined;
}

/** The path of a page that stands beside an endpoint, such as /v1/docs. */
export const besides = memo(
  (page: string) => page,
  ({ settings: { kind, path } }: Endpoint, page: string): string =>
    // Versions at /api/v1 and /api/v2 have only what lies below those paths to themselves.
    posix.join(path, kind === "version" && !path.endsWith("/graphql") ? "." : "..", page),
);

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
      const page = below(besides(endpoint, "docs"), path);
      if (page !== undefined && Object.hasOwn(PAGES, page))
        return { kind: "docs", endpoint, page: page as PageName };
      if (page?.startsWith(ASSETS)) return { kind: "asset", name: page.slice(ASSETS.length) };
      if (path === besides(endpoint, "schema.graphql")) return { kind: "sdl", endpoint };
      if (!servesRest(endpoint.settings)) continue;
      if (path === besides(endpoint, "openapi.json")) return { kind: "openapi", endpoint };
      const rest = besides(endpoint, "rest");
      if (`${path}/`.startsWith(`${rest}/`)) {
        return { kind: "rest", endpoint, path: `/rest${path.slice(rest.length)}` };
      }
    } else if (config.development) {
      const page = below(besides(endpoint, "graphiql"), path);
      if (page === "") return { kind: "graphiql", endpoint };
      if (page?.startsWith(ASSETS)) return { kind: "asset", name: page.slice(ASSETS.length) };
    }
  }
  const [, version, page] = VERSIONED.exec(path) ?? [];
  if (!version || port !== "public") return undefined;
  if (page === "graphql") return { kind: "unknown version", version };
  // A 404 would say that the row is gone.
  return endpoints.areKnown ? undefined : { kind: "rest too soon" };
}

/** Whether it has the form of a REST route, of whichever version. */
export function looksLikeRest(url: string): boolean {
  return VERSIONED.exec(url)?.[2]?.startsWith("rest/") ?? false;
}

/** What follows `folder` in `path`. Empty for the folder itself, and undefined outside it. */
function below(folder: string, path: string): string | undefined {
  return `${path}/`.startsWith(`${folder}/`) ? path.slice(folder.length + 1) : undefined;
}
