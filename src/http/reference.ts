import { posix } from "node:path";
import compression from "compression";
import type { Request, Response } from "express";
import type { Identity } from "../auth/identity.ts";
import { isKey } from "../auth/keys.ts";
import { Refusal } from "../common/refusal.ts";
import { successorOf } from "../contract/lifecycle.ts";
import { type Endpoint, schemaUnavailable } from "../endpoints/endpoint.ts";
import { type Reference, referencePage, refusalPage } from "../pages/reference/page.ts";
import { Exchange } from "../request/exchange.ts";
import { welcome } from "../request/welcome.ts";
import { openApiDocument } from "../rest/openapi/document.ts";
import { applyCors } from "./cors.ts";
import { identify } from "./identity.ts";
import { fullUrl, sendPage, wantsPage } from "./pages.ts";
import { sendJson, sendRefusal } from "./respond.ts";
import { sendRefusalAsProblem } from "./rest.ts";
import { besides } from "./routes.ts";
import type { Services } from "./services.ts";

type ReferenceHandler = (
  route: { kind: string; endpoint: Endpoint },
  request: Request,
  response: Response,
) => Promise<void>;

const compress = compression({ filter: () => true });

/** Serves a version's reference, SDL or OpenAPI document, after the stages that a call would pass. */
export function referenceHandler(services: Services): ReferenceHandler {
  return async ({ kind, endpoint }, request, response) => {
    const { settings } = endpoint;
    if (applyCors(request, response, settings)) return;
    const exchange = new Exchange(services, endpoint, "http", request);
    response.setHeader("X-Request-Id", exchange.id);
    const successor = successorLink(services, endpoint, request);
    try {
      if (!endpoint.isReady) throw schemaUnavailable();
      const reader = await identifyReader(services, endpoint, request);
      const caller = { identity: reader, address: services.addressOf(request) };
      await welcome(exchange, { ...caller, mountPath: request.baseUrl }).finally(() => {
        response.setHeaders(exchange.headers);
      });
      assertReading(request);

      const { contract } = endpoint;
      if (!contract) throw schemaUnavailable();
      if (services.config.compression) void compress(request, response, () => undefined);
      if (kind === "sdl") {
        response.type("text/plain").set("Cache-Control", "no-store").end(contract.sdl);
      } else if (kind === "openapi") {
        const url = fullUrl(services, besides(endpoint, "."), request).replace(/\/$/, "");
        sendJson(response, 200, openApiDocument(endpoint.current().visible, settings.name, url));
      } else {
        const reference = {
          settings,
          schema: endpoint.current().visible,
          lifecycle: contract.lifecycle,
          reader,
          idempotency: services.config.idempotency,
          url: fullUrl(services, settings.path, request),
          sdlHref: relativeHref(request, besides(endpoint, "schema.graphql")),
          successor,
        };
        sendPage(response, 200, referencePage(reference));
      }
    } catch (error) {
      refuse(response, exchange.refuse(error), kind, settings.name, successor);
    }
    exchange.end(response.statusCode);
  };
}

async function identifyReader(
  services: Services,
  endpoint: Endpoint,
  request: Request,
): Promise<Identity> {
  const { settings } = endpoint;
  const authorization = asBearer(request.headers.authorization);
  const isPublic = settings.kind === "version" && settings.publicDocs;
  if (authorization || !isPublic) return identify(services, endpoint, request, authorization);
  return {
    kind: "anonymous",
    subject: `anonymous:${services.addressOf(request)}`,
    role: settings.roles[0],
    claims: {},
    rateLimit: settings.limits.anonymousRequestsPerMinute,
  };
}

/**
 * A browser can send a key only as HTTP Basic, in whichever box the person put it. It then does so
 * unasked, which is why no path that runs an operation takes this form.
 */
function asBearer(authorization = ""): string {
  const encoded = /^Basic +(\S+) *$/i.exec(authorization)?.[1];
  if (encoded === undefined) return authorization;
  const boxes = Buffer.from(encoded, "base64")
    .toString()
    .split(":")
    .map((box) => box.trim());
  return `Bearer ${boxes.find(isKey) ?? boxes.at(-1) ?? ""}`;
}

function assertReading({ method }: Request): void {
  if (method === "GET" || method === "HEAD") return;
  throw new Refusal("METHOD_NOT_ALLOWED", "Use GET.", { headers: { Allow: "GET, HEAD" } });
}

function refuse(
  response: Response,
  refusal: Refusal,
  kind: string,
  version: string,
  successor: Reference["successor"],
): void {
  if (refusal.status === 401) {
    refusal.headers["WWW-Authenticate"] = 'Basic realm="Give your API key as the password"';
  }
  if (wantsPage(response.req)) {
    response.set(refusal.headers);
    sendPage(response, refusal.status, refusalPage(version, refusal, successor));
  } else if (kind === "openapi") sendRefusalAsProblem(response, refusal);
  else sendRefusal(response, refusal);
}

function successorLink(
  { endpoints }: Services,
  { settings, contract }: Endpoint,
  request: Request,
): Reference["successor"] {
  const name = successorOf(settings.name, contract?.lifecycle);
  const next = endpoints.named(name);
  return next && { name, href: relativeHref(request, besides(next, "docs")) };
}

/** Relative, so that it holds under whatever prefix a proxy or a host application adds. */
function relativeHref({ path }: Request, target: string): string {
  return posix.relative(path.endsWith("/") ? path : posix.dirname(path), target);
}
