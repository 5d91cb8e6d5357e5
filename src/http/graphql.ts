import type { Request, Response } from "express";
import { type ExecutionResult, OperationTypeNode } from "graphql";
import type { Identity } from "../auth/identity.ts";
import { Refusal } from "../common/refusal.ts";
import { type Endpoint, schemaUnavailable } from "../endpoints/endpoint.ts";
import { rootCause } from "../endpoints/errors.ts";
import { admit, contextFor } from "./admission.ts";
import { readJsonBody } from "./body.ts";
import { applyCors } from "./cors.ts";
import { Exchange } from "./exchange.ts";
import { identify, sessionOf } from "./identity.ts";
import { assertInService, lifecycleHeaders } from "./lifecycle.ts";
import { type Params, paramsFromUrl, toParams } from "./params.ts";
import { allowanceOf, type RateLimiter } from "./rate-limit.ts";
import { negotiateType, PLAIN_JSON, sendJson, sendRefusal } from "./respond.ts";
import type { Services } from "./services.ts";

export type EndpointHandler = (
  endpoint: Endpoint,
  request: Request,
  response: Response,
) => Promise<void>;

/** The stages that a GraphQL request passes over HTTP, in order. */
export function graphqlHandler(services: Services, limitRate: RateLimiter): EndpointHandler {
  return async (endpoint, request, response) => {
    if (applyCors(request, response, endpoint.settings)) return;
    const exchange = new Exchange(services, endpoint, "http", request.headers["x-request-id"]);
    response.setHeader("X-Request-Id", exchange.id);
    let type = PLAIN_JSON;
    try {
      if (!endpoint.isReady) throw schemaUnavailable();
      try {
        exchange.identity = await identify(services, endpoint, request);
      } finally {
        const partner = exchange.identity?.partner;
        for (const [name, value] of lifecycleHeaders(
          services,
          endpoint,
          partner,
          request.baseUrl,
        )) {
          response.setHeader(name, value);
        }
      }
      const { identity } = exchange;
      await limitRate(request, response, allowanceOf(identity, endpoint.settings));
      assertInService(services, endpoint, identity.partner, request.baseUrl);
      const params = await readParams(request, endpoint);
      type = negotiateType(request);
      const result = await run(
        services,
        { endpoint, identity, request, response },
        params,
        exchange,
      );
      const mayCompress = services.config.compression;
      sendJson(response, 200, exchange.answer(result), { type, mayCompress });
    } catch (error) {
      sendRefusal(response, exchange.refuse(error), type);
    }
    exchange.end(response.statusCode);
  };
}

async function readParams(request: Request, { settings }: Endpoint): Promise<Params> {
  if (request.method === "GET") return paramsFromUrl(request.url);
  if (request.method === "POST")
    return toParams(await readJsonBody(request, settings.limits.bodyBytes));
  throw new Refusal("METHOD_NOT_ALLOWED", "Use POST, or GET for a query.", {
    headers: { Allow: "GET, POST" },
  });
}

interface HttpCaller {
  endpoint: Endpoint;
  identity: Identity;
  request: Request;
  response: Response;
}

async function run(
  services: Services,
  caller: HttpCaller,
  params: Params,
  exchange: Exchange,
): Promise<ExecutionResult> {
  const { endpoint, identity, request, response } = caller;
  const served = endpoint.current();
  const call = await admit(services, caller, served, params);
  const { type } = call.operation;
  if (type === OperationTypeNode.SUBSCRIPTION) {
    throw new Refusal("BAD_REQUEST", "Subscribe over a WebSocket to this path, with graphql-ws.");
  }
  if (type === OperationTypeNode.MUTATION && request.method === "GET") {
    throw new Refusal("METHOD_NOT_ALLOWED", "Use POST for a mutation.", {
      headers: { Allow: "POST" },
    });
  }

  exchange.begin(call.operation);
  const context = contextFor(caller, call);
  context.session = sessionOf(services, endpoint, identity, response);
  const explain =
    services.config.development &&
    endpoint.settings.kind === "internal" &&
    Boolean(request.headers["x-graphql-explain"] ?? request.headers["x-postgraphile-explain"]);
  const requestContext = {
    node: { req: request, res: response },
  } as Partial<Grafast.RequestContext>;
  const result = (await served.run(call, context, { explain, requestContext })) as ExecutionResult;
  assertDatabaseReached(result);
  return served.finish(call, result);
}

/** With nothing to show for want of a connection, the answer is a 503 that clients will retry. */
function assertDatabaseReached({ data, errors }: ExecutionResult): void {
  if (!errors || Object.values(data ?? {}).some((value) => value !== null)) return;
  const refusal = errors.map(rootCause).find((cause) => cause instanceof Refusal);
  if (refusal) throw refusal;
}
