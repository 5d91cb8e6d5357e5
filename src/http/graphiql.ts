import { posix } from "node:path";
import type { RequestHandler } from "express";
import { type RuruClientConfig, ruruHTML } from "postgraphile/grafserv/ruru/server";
import { serveStatic } from "postgraphile/grafserv/ruru/static";
import { issueToken } from "../auth/tokens.ts";
import type { EndpointSettings } from "../config/endpoints.ts";

const TOKEN_LIFETIME_MS = 12 * 3_600_000;
const LOCAL_HOST = /^(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/;
const LOCAL_ADDRESS = /^(::1|(::ffff:)?127\.0\.0\.1)$/;

/** GraphiQL for the internal endpoint. Its links are relative, so it works under any prefix. */
export function graphiql(page: string, settings: EndpointSettings): RequestHandler {
  const assets = serveStatic(`${page}/`);
  const endpoint = `./${posix.basename(settings.path)}`;

  return async (request, response, next) => {
    // GraphiQL runs inline scripts and workers, which the API's policy forbids.
    response.removeHeader("Content-Security-Policy");
    if (request.path !== page) return void assets(request, response, next);

    // A browser on this machine starts out signed in; anyone else must sign in.
    const isLocal =
      LOCAL_HOST.test(request.headers.host ?? "") &&
      LOCAL_ADDRESS.test(request.socket.remoteAddress ?? "") &&
      request.headers["x-forwarded-for"] === undefined;
    const token =
      isLocal && settings.jwt.secret && (await issueToken(settings, {}, TOKEN_LIFETIME_MS));
    const html = ruruHTML({
      staticPath: `./${posix.basename(page)}/`,
      endpoint,
      subscriptions: true,
      subscriptionEndpoint: endpoint,
      debugTools: ["explain", "plan"],
      clientConfig: {
        ...(token && { initialHeaders: JSON.stringify({ Authorization: `Bearer ${token}` }) }),
      } as RuruClientConfig,
    });
    response.set("Cache-Control", "no-store").type("html").send(html);
  };
}
