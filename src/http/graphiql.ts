import { posix } from "node:path";
import type { Request, RequestHandler } from "express";
import { type RuruClientConfig, ruruHTML } from "postgraphile/grafserv/ruru/server";
import { serveStatic } from "postgraphile/grafserv/ruru/static";
import { issueToken } from "../auth/tokens.ts";
import type { EndpointSettings } from "../config/endpoints.ts";
import { namesLoopback } from "./pages.ts";

const TOKEN_LIFETIME_MS = 12 * 3_600_000;
const LOCAL_ADDRESS = /^(::1|(::ffff:)?127\.0\.0\.1)$/;
const PROXY_HEADERS = ["x-forwarded-for", "x-forwarded-host", "x-real-ip", "forwarded", "via"];

/** Only the browser knows the page's address, and Ruru's sockets and workers need whole ones. */
const RESOLVE_ADDRESSES = `<script>
  for (const key of ["endpoint", "subscriptionEndpoint", "staticPath"]) {
    RURU_CONFIG[key] = new URL(RURU_CONFIG[key], location.href).href;
  }
  globalThis.MonacoEnvironment = {
    getWorker(_, label) {
      const name = label === "json" || label === "graphql" ? label : "editor";
      return new Worker(RURU_CONFIG.staticPath + name + "Worker.js", { type: "module" });
    },
  };
</script>`;

/** GraphiQL asks for the schema before its headers editor exists, and so without the token. */
const SIGN_INTROSPECTION = `<script>
  const plainFetch = fetch;
  globalThis.fetch = (url, init) => {
    if (url !== RURU_CONFIG.endpoint || !init.body.includes('"IntrospectionQuery"')) {
      return plainFetch(url, init);
    }
    const headers = new Headers(JSON.parse(RURU_CONFIG.initialHeaders ?? "{}"));
    new Headers(init.headers).forEach((value, name) => headers.set(name, value));
    return plainFetch(url, { ...init, headers });
  };
</script>`;

/** GraphiQL for the internal endpoint. Its links are relative, so it works under any prefix. */
export function graphiql(page: string, settings: EndpointSettings): RequestHandler {
  const assets = serveStatic(`${page}/`);
  const name = posix.basename(page);
  const endpoint = `./${posix.basename(settings.path)}`;

  return async (request, response, next) => {
    // GraphiQL runs inline scripts and workers, which the API's policy forbids.
    response.removeHeader("Content-Security-Policy");
    if (request.path === `${page}/`) {
      response.redirect(`../${name}`);
      return;
    }
    if (request.path !== page) {
      assets(request, response, next);
      return;
    }

    // A browser on this machine starts out signed in; anyone else must sign in.
    const token =
      isLocal(request) &&
      settings.jwt.secret &&
      (await issueToken(settings, {}, TOKEN_LIFETIME_MS));
    const html = ruruHTML({
      staticPath: `./${name}/`,
      endpoint,
      subscriptions: true,
      subscriptionEndpoint: endpoint,
      clientConfig: {
        debugTools: ["explain", "plan"],
        ...(token && { initialHeaders: JSON.stringify({ Authorization: `Bearer ${token}` }) }),
      } as RuruClientConfig,
      htmlParts: { headerScripts: RESOLVE_ADDRESSES + SIGN_INTROSPECTION },
    });
    response.status(200).set("Cache-Control", "no-store").type("html").send(html);
  };
}

function isLocal(request: Request): boolean {
  return (
    namesLoopback(request) &&
    LOCAL_ADDRESS.test(request.socket.remoteAddress ?? "") &&
    PROXY_HEADERS.every((header) => request.headers[header] === undefined)
  );
}
