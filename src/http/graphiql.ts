import type { Request, Response } from "express";
import { getStaticFile } from "postgraphile/grafserv/ruru/static";
import { issueToken } from "../auth/tokens.ts";
import { Refusal } from "../common/refusal.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import { countHit } from "../limits/rate.ts";
import { explorerPage, type Target } from "../pages/explorer/page.ts";
import { namesLoopback, relativeHref, sendPage } from "./pages.ts";
import { besides } from "./routes.ts";
import type { Services } from "./services.ts";

const TOKEN_LIFETIME_MS = 12 * 3_600_000;
const LOCAL_ADDRESS = /^(::1|(::ffff:)?127\.0\.0\.1)$/;
const PROXY_HEADERS = ["x-forwarded-for", "x-forwarded-host", "x-real-ip", "forwarded", "via"];
/** For one address. A first visit takes about twenty. */
const FILES_PER_MINUTE = 600;

/** The explorer for a developer: the internal endpoint, and each version on the same port. */
export async function serveGraphiql(
  { endpoints }: Services,
  internal: Endpoint,
  request: Request,
  response: Response,
): Promise<void> {
  const { settings } = internal;
  const targetOf = ({ settings: { name, path } }: Endpoint): Target => ({
    name,
    href: relativeHref(request, path),
  });
  // A browser on this machine starts out signed in; anyone else must sign in.
  const isTrusted = isLocal(request) && settings.jwt.secret !== undefined;
  const token = isTrusted ? await issueToken(settings, {}, TOKEN_LIFETIME_MS) : undefined;
  const hasOwnPort = settings.kind === "internal" && settings.port !== undefined;
  const versions = endpoints.all.filter((each) => each !== internal && !hasOwnPort);
  const page = explorerPage({
    title: "Stillgate",
    assets: `${relativeHref(request, besides(internal, "graphiql/assets"))}/`,
    targets: [{ ...targetOf(internal), isInternal: true, token }, ...versions.map(targetOf)],
    example: { query: "{\n  __typename\n}" },
  });
  sendPage(response, 200, page);
}

/** One of GraphiQL's own files, from the package. They are the same for everyone. */
export async function serveAsset(
  { counters, addressOf }: Services,
  name: string,
  request: Request,
  response: Response,
): Promise<void> {
  await countHit(counters, "RATE_LIMITED", `assets:${addressOf(request)}`, FILES_PER_MINUTE);
  const file = await getStaticFile({
    staticPath: "/",
    urlPath: `/${name}`,
    acceptEncoding: request.headers["accept-encoding"],
    disallowDevAssets: true,
  });
  if (!file) throw new Refusal("NOT_FOUND", "There is nothing at this path.");
  response.set(file.headers).set({
    "Cache-Control": "no-cache",
    Vary: "Accept-Encoding",
    // A worker runs under the policy of its own file.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'",
  });
  response.send(file.content);
}

function isLocal(request: Request): boolean {
  return (
    namesLoopback(request) &&
    LOCAL_ADDRESS.test(request.socket.remoteAddress ?? "") &&
    PROXY_HEADERS.every((header) => request.headers[header] === undefined)
  );
}
