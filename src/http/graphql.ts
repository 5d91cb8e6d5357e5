import type { Request, Response } from "express";
import type { Identity } from "../auth/identity.ts";
import { Refusal } from "../common/refusal.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Params } from "../request/ask.ts";
import { serveOverHttp } from "./adaptor.ts";
import { readJsonBody } from "./body.ts";
import { paramsFromUrl, toParams } from "./params.ts";
import { negotiateType, notAcceptable, sendAnswer, sendRefusal } from "./respond.ts";
import type { Services } from "./services.ts";

/** Enough to sign in. A stranger has no claim on the room that staff have for imports. */
const ANONYMOUS_BODY_BYTES = 65_536;

/** GraphQL over HTTP. */
export function serveGraphql(
  services: Services,
  endpoint: Endpoint,
  request: Request,
  response: Response,
): Promise<void> {
  const { development, compression: mayCompress } = services.config;
  const type = negotiateType(request);
  return serveOverHttp(services, endpoint, response, {
    transport: "http",
    async read(identity) {
      if (!type) throw notAcceptable();
      const explain = development && endpoint.settings.kind === "internal" && asksWhy(request);
      return { ...(await readParams(endpoint, identity, request)), explain, mayBeText: true };
    },
    send: (answer) => sendAnswer(response, answer, { type, mayCompress }),
    refuse: (refusal) => sendRefusal(response, refusal, type),
  });
}

async function readParams(
  { settings }: Endpoint,
  identity: Identity,
  request: Request,
): Promise<Params> {
  if (request.method === "GET") return paramsFromUrl(request.url);
  if (request.method !== "POST") {
    const headers = { Allow: "GET, POST" };
    throw new Refusal("METHOD_NOT_ALLOWED", "Use POST, or GET for a query.", { headers });
  }
  const ceiling = identity.kind === "anonymous" ? ANONYMOUS_BODY_BYTES : Infinity;
  return toParams(await readJsonBody(request, Math.min(settings.limits.bodyBytes, ceiling)));
}

function asksWhy({ headers }: Request): boolean {
  return Boolean(headers["x-graphql-explain"] ?? headers["x-postgraphile-explain"]);
}
