import compression from "compression";
import type { Request, Response } from "express";
import { Refusal } from "../../common/refusal.ts";
import { successorOf } from "../../contract/lifecycle.ts";
import { schemaOf } from "../../contract/schema.ts";
import { type Endpoint, schemaUnavailable } from "../../endpoints/endpoint.ts";
import { refusalPage } from "../../pages/reference/page.ts";
import type { Link, PageName } from "../../pages/reference/site.ts";
import { Exchange } from "../../request/exchange.ts";
import { welcome } from "../../request/welcome.ts";
import { openApiDocument } from "../../rest/openapi/document.ts";
import { applyCors } from "../cors.ts";
import { fullUrl, relativeHref, sendPage, wantsPage } from "../pages.ts";
import { sendJson, sendRefusal } from "../respond.ts";
import { sendRefusalAsProblem } from "../rest.ts";
import { besides } from "../routes.ts";
import type { Services } from "../services.ts";
import { PAGE_MAKERS } from "./pages.ts";
import { identifyReader } from "./reader.ts";

export interface DocsRoute {
  kind: "docs" | "sdl" | "openapi";
  endpoint: Endpoint;
  page?: PageName;
}

/** Reading has a count of its own, as a partner whose calls are refused needs these pages most. */
const PAGES_PER_MINUTE = 120;
/** They tell how to move on, and so outlast a brownout and the sunset. */
const LASTING_PAGES: PageName[] = ["changelog", "account"];

const PATHS = { docs: "docs", sdl: "schema.graphql", openapi: "openapi.json" };

const compress = compression({ filter: () => true });

/** Serves one of a version's pages, its SDL or its OpenAPI document, to those who may call it. */
export async function serveDocs(
  services: Services,
  { kind, endpoint, page = "" }: DocsRoute,
  request: Request,
  response: Response,
): Promise<void> {
  const { settings } = endpoint;
  if (applyCors(request, response, settings)) return;
  // Not the request itself, whose `route` is the host application's.
  const { headers, method, protocol, baseUrl } = request;
  const route = besides(endpoint, PATHS[kind]);
  const envelope = { headers, method, protocol, baseUrl, route };
  const exchange = new Exchange(services, endpoint, "http", envelope);
  response.setHeader("X-Request-Id", exchange.id);
  const links = {
    settings,
    hrefOf: (path: string) => relativeHref(request, besides(endpoint, path)),
    successor: successorLink(services, endpoint, request),
  };
  try {
    if (!endpoint.isReady) throw schemaUnavailable();
    const reader = await identifyReader(services, endpoint, request, {
      needsKey: page === "account",
    });
    const rateLimit = reader.kind === "anonymous" ? reader.rateLimit : PAGES_PER_MINUTE;
    const identity = { ...reader, subject: `pages:${reader.subject}`, rateLimit };
    const caller = { identity, address: services.addressOf(request), mountPath: request.baseUrl };
    await welcome(exchange, caller)
      .catch((error: unknown) => {
        const hasEnded = error instanceof Refusal && error.status === 410;
        if (!hasEnded || !LASTING_PAGES.includes(page)) throw error;
      })
      .finally(() => response.setHeaders(exchange.headers));
    assertReading(request);

    const { contract } = endpoint;
    if (!contract) throw schemaUnavailable();
    if (services.config.compression) void compress(request, response, () => undefined);
    const base = fullUrl(services, besides(endpoint, "."), request).replace(/\/$/, "");
    if (kind === "sdl") {
      response.type("text/plain").set("Cache-Control", "no-store").end(contract.sdl);
    } else if (kind === "openapi") {
      sendJson(response, 200, openApiDocument(endpoint.current().visible, settings.name, base));
    } else {
      const site = {
        ...links,
        config: services.config,
        schema: schemaOf(contract.sdl),
        lifecycle: contract.lifecycle,
        reader,
        urls: { graphql: fullUrl(services, settings.path, request), base },
      };
      sendPage(response, 200, await PAGE_MAKERS[page]({ services, endpoint, request, site }));
    }
  } catch (error) {
    const refusal = exchange.refuse(error);
    if (refusal.status === 401) {
      refusal.headers["WWW-Authenticate"] = 'Basic realm="Give your API key as the password"';
    }
    if (wantsPage(request)) {
      sendPage(response.set(refusal.headers), refusal.status, refusalPage(links, refusal));
    } else if (kind === "openapi") sendRefusalAsProblem(response, refusal);
    else sendRefusal(response, refusal);
  }
  exchange.end(response.statusCode);
}

function assertReading({ method }: Request): void {
  if (method === "GET" || method === "HEAD") return;
  throw new Refusal("METHOD_NOT_ALLOWED", "Use GET.", { headers: { Allow: "GET, HEAD" } });
}

function successorLink(
  { endpoints }: Services,
  { settings, contract }: Endpoint,
  request: Request,
): Link | undefined {
  const name = successorOf(settings.name, contract?.lifecycle);
  const next = endpoints.named(name);
  return next && { name, href: relativeHref(request, besides(next, "docs")) };
}
