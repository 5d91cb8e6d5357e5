import type { Request, Response } from "express";
import type { ExecutionResult } from "graphql";
import { Refusal } from "../common/refusal.ts";
import { nextTurn } from "../common/turn.ts";
import { type Endpoint, schemaUnavailable } from "../endpoints/endpoint.ts";
import { rootCause } from "../execute/errors.ts";
import { admit, type Caller, contextFor } from "./admission.ts";
import { readJsonBody } from "./body.ts";
import { applyCors } from "./cors.ts";
import { type Answer, CALLER_GONE, Exchange } from "./exchange.ts";
import { keyedRequestOf } from "./idempotency/key.ts";
import { runOnce } from "./idempotency/once.ts";
import { identify, sessionOf } from "./identity.ts";
import { assertInService, lifecycleHeaders } from "./lifecycle.ts";
import { type Params, paramsFromUrl, toParams } from "./params.ts";
import { allowanceOf, type RateLimiter } from "./rate-limit.ts";
import { negotiateType, notAcceptable, sendAnswer, sendRefusal } from "./respond.ts";
import type { Services } from "./services.ts";

type EndpointHandler = (endpoint: Endpoint, request: Request, response: Response) => Promise<void>;

/** Enough to sign in. A stranger has no claim on the room that staff have for imports. */
const ANONYMOUS_BODY_BYTES = 65_536;

/** The stages that a GraphQL request passes over HTTP, in order. */
export function graphqlHandler(services: Services, limitRate: RateLimiter): EndpointHandler {
  return async (endpoint, request, response) => {
    if (applyCors(request, response, endpoint.settings)) return;
    const exchange = new Exchange(services, endpoint, "http", request);
    response.setHeader("X-Request-Id", exchange.id);
    const announceLifecycle = (partner?: string): void => {
      response.setHeaders(new Map(lifecycleHeaders(services, endpoint, partner, request.baseUrl)));
    };
    const type = negotiateType(request);
    try {
      if (!endpoint.isReady) throw schemaUnavailable();
      announceLifecycle();
      const identity = await identify(services, endpoint, request);
      exchange.identity = identity;
      // A partner may have a sunset of its own.
      announceLifecycle(identity.partner);
      await limitRate(request, response, allowanceOf(identity, endpoint.settings));
      assertInService(services, endpoint, identity.partner, request.baseUrl);
      if (!type) throw notAcceptable();
      const caller = { endpoint, identity, request, transport: methodOf(request) };
      const answer = await run(services, caller, response, exchange);
      if (answer === undefined) {
        exchange.end(CALLER_GONE);
        return;
      }
      await nextTurn();
      const mayCompress = services.config.compression;
      if (exchange.isRepeat) response.setHeader("Idempotent-Replayed", "true");
      sendAnswer(response, answer, { type, mayCompress });
    } catch (error) {
      sendRefusal(response, exchange.refuse(error), type);
    }
    exchange.end(response.statusCode);
  };
}

function methodOf({ method }: Request): "GET" | "POST" {
  if (method === "GET" || method === "POST") return method;
  throw new Refusal("METHOD_NOT_ALLOWED", "Use POST, or GET for a query.", {
    headers: { Allow: "GET, POST" },
  });
}

async function readParams({ endpoint, identity, request, transport }: Caller): Promise<Params> {
  if (transport === "GET") return paramsFromUrl(request.url ?? "");
  const ceiling = identity.kind === "anonymous" ? ANONYMOUS_BODY_BYTES : Infinity;
  const maxBytes = Math.min(endpoint.settings.limits.bodyBytes, ceiling);
  return toParams(await readJsonBody(request, maxBytes));
}

/** The answer, as JSON text if it is one to store. Undefined if the caller has gone. */
async function run(
  services: Services,
  caller: Caller,
  response: Response,
  exchange: Exchange,
): Promise<Answer | string | undefined> {
  const { endpoint, identity, request } = caller;
  const params = await readParams(caller);
  await nextTurn();
  const served = endpoint.current();
  const call = await admit(services, caller, served, params);
  const keyed = keyedRequestOf(request.headers["idempotency-key"], caller, call);
  exchange.begin(call);
  if (response.destroyed) exchange.abandon();
  else response.on("close", () => response.writableEnded || exchange.abandon());
  const context = contextFor(caller, call, exchange.watcher);
  context.session = sessionOf(services, endpoint, identity, response);
  const explain =
    services.config.development &&
    endpoint.settings.kind === "internal" &&
    Boolean(request.headers["x-graphql-explain"] ?? request.headers["x-postgraphile-explain"]);
  const requestContext = {
    node: { req: request, res: response },
  } as Partial<Grafast.RequestContext>;
  const options = { explain, requestContext, mayBeText: true };
  const answerTo = (result: ExecutionResult): Answer => {
    assertDatabaseReached(result);
    return exchange.answer(served.finish(call, result));
  };
  if (keyed) {
    return runOnce({ services, caller, exchange, keyed }, async (withPgClient) =>
      answerTo((await served.run(call, { ...context, withPgClient }, options)) as ExecutionResult),
    );
  }
  const result = (await served.run(call, context, options)) as ExecutionResult;
  return exchange.isCancelled ? undefined : answerTo(result);
}

/** With nothing to show for want of a connection, the answer is a 503 that clients will retry. */
function assertDatabaseReached({ data, errors }: ExecutionResult): void {
  const refusal = errors?.map(rootCause).find((cause) => cause instanceof Refusal);
  if (!refusal) return;
  const fields = (typeof data === "string" ? JSON.parse(data) : data) as typeof data;
  if (Object.values(fields ?? {}).every((value) => value === null)) throw refusal;
}
