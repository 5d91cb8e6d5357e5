import type { Request, Response } from "express";
import type { Identity } from "../auth/identity.ts";
import type { Refusal } from "../common/refusal.ts";
import { nextTurn } from "../common/turn.ts";
import { type Endpoint, schemaUnavailable } from "../endpoints/endpoint.ts";
import type { Answer } from "../request/answer.ts";
import type { Ask } from "../request/ask.ts";
import { CALLER_GONE, Exchange } from "../request/exchange.ts";
import { lifecycleHeaders } from "../request/lifecycle.ts";
import { perform } from "../request/pipeline.ts";
import { applyCors } from "./cors.ts";
import { identify, sessionOf } from "./identity.ts";
import type { Services } from "./services.ts";

/** How one request is read and answered, by a protocol that HTTP carries. */
export interface Protocol {
  transport: "http" | "rest";
  /** For traces, where it is not the endpoint's path: a template, such as /v1/rest/orders/{id}. */
  route?: string | undefined;
  read(identity: Identity): Ask | Promise<Ask>;
  /** If it throws, the request is refused. */
  send(answer: Answer): void;
  refuse(refusal: Refusal): void;
}

/** Takes an HTTP request through the pipeline. */
export async function serveOverHttp(
  services: Services,
  endpoint: Endpoint,
  response: Response,
  protocol: Protocol,
): Promise<void> {
  const request: Request = response.req;
  if (applyCors(request, response, endpoint.settings)) return;
  const { headers, method, baseUrl: mountPath } = request;
  const { transport, route } = protocol;
  const envelope = { headers, method, route, protocol: request.protocol, baseUrl: mountPath };
  const exchange = new Exchange(services, endpoint, transport, envelope);
  response.setHeader("X-Request-Id", exchange.id);
  if (response.destroyed) exchange.abandon();
  else response.on("close", () => response.writableEnded || exchange.abandon());
  try {
    if (!endpoint.isReady) throw schemaUnavailable();
    for (const [name, value] of lifecycleHeaders(services, endpoint, undefined, mountPath)) {
      exchange.headers.set(name, value);
    }
    const identity = await identify(services, endpoint, request);
    const session = sessionOf(services, endpoint, identity, response);
    const caller = { identity, address: services.addressOf(request), mountPath, session };
    const answer = await perform(exchange, caller, async () => {
      const ask = await protocol.read(identity);
      ask.idempotencyKey = headers["idempotency-key"];
      ask.isSafe = method !== "POST";
      ask.requestContext = { node: { req: request, res: response } } as Ask["requestContext"];
      await nextTurn();
      return ask;
    });
    if (!answer) {
      exchange.end(CALLER_GONE);
      return;
    }
    await nextTurn();
    if (exchange.isRepeat) exchange.headers.set("Idempotent-Replayed", "true");
    response.setHeaders(exchange.headers);
    protocol.send(answer);
  } catch (error) {
    response.setHeaders(exchange.headers);
    protocol.refuse(exchange.refuse(error));
  }
  exchange.end(response.statusCode);
}
