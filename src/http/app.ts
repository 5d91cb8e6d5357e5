import { IncomingMessage, type ServerOptions, ServerResponse } from "node:http";
import express, { type ErrorRequestHandler, type Express } from "express";
import helmet from "helmet";
import { Refusal } from "../common/refusal.ts";
import { nextTurn } from "../common/turn.ts";
import { schemaUnavailable } from "../endpoints/endpoint.ts";
import { MASKED } from "../execute/errors.ts";
import { showTheWay, versionsAt } from "./docs/entrance.ts";
import { serveDocs } from "./docs/handler.ts";
import { serveAsset, serveGraphiql } from "./graphiql.ts";
import { serveGraphql } from "./graphql.ts";
import { sendRefusal } from "./respond.ts";
import { sendRefusalAsProblem, serveRest } from "./rest.ts";
import { findRoute, localUrl, looksLikeRest, type Port } from "./routes.ts";
import type { Services } from "./services.ts";

/** Stands for a URL outside `basePath`. No route has it. */
const NOWHERE = "/.outside";

/** Given `next`, it passes on the requests that are not the gateway's; otherwise they get 404. */
export type Handler = (
  request: IncomingMessage,
  response: ServerResponse,
  next?: (error?: unknown) => void,
) => void;

export interface Front {
  handler: Handler;
  /** For a server that serves nothing else. */
  serverOptions: ServerOptions;
}

export function createFront(services: Services, port: Port): Front {
  const app = createApp(services, port);
  const handler: Handler = (request, response, next) => {
    const url = localUrl(services, request);
    if (next && (url === undefined || !findRoute(services, port, url))) {
      next();
      return;
    }
    request.url = url ?? NOWHERE;
    void nextTurn().then(() => void app(request, response));
  };
  return { handler, serverOptions: classesOf(app) };
}

/**
 * Express swaps the prototype of each request and response, which slows all code that touches them.
 * Those that a server makes from these classes have the right one already.
 */
function classesOf(app: Express): ServerOptions {
  class Request extends IncomingMessage {}
  class Response extends ServerResponse {}
  app.request = Object.setPrototypeOf(Request.prototype, app.request) as express.Request;
  app.response = Object.setPrototypeOf(Response.prototype, app.response) as express.Response;
  return { IncomingMessage: Request, ServerResponse: Response as typeof ServerResponse };
}

function createApp(services: Services, port: Port): Express {
  return secureApp()
    .use(async (request, response, next) => {
      const route = findRoute(services, port, request.url);
      // A host such as Koa starts each response at 404.
      response.status(200);
      switch (route?.kind) {
        case "graphql":
          if (showTheWay([route.endpoint], request, response)) return;
          return serveGraphql(services, route.endpoint, request, response);
        case "rest":
          return serveRest(services, route, request, response);
        case "rest too soon": {
          sendRefusalAsProblem(response, schemaUnavailable());
          return;
        }
        case "docs":
        case "openapi":
        case "sdl":
          return serveDocs(services, route, request, response);
        case "graphiql":
          return serveGraphiql(services, route.endpoint, request, response);
        case "asset":
          return serveAsset(services, route.name, request, response);
        case "unknown version":
          if (!services.endpoints.areKnown) throw schemaUnavailable();
          throw new Refusal("NOT_FOUND", `No version ${route.version} has been frozen.`);
        default:
          if (looksLikeRest(request.url)) sendRefusalAsProblem(response, nothingHere());
          else if (!showTheWay(versionsAt(services, port, request), request, response)) next();
      }
    })
    .use(...lastResort(services));
}

export function secureApp(): Express {
  const directives = { defaultSrc: ["'none'"], frameAncestors: ["'none'"] };
  return express()
    .disable("x-powered-by")
    .use(helmet({ contentSecurityPolicy: { useDefaults: false, directives } }));
}

/** Answers what no route took, and what a route threw. */
export function lastResort({ log }: Services): [express.RequestHandler, ErrorRequestHandler] {
  return [
    (_request, response) => {
      sendRefusal(response, nothingHere());
    },
    (error: unknown, _request, response, next) => {
      if (response.headersSent) {
        next(error);
        return;
      }
      if (error instanceof Refusal) {
        sendRefusal(response, error);
        return;
      }
      log.error({ error }, "request failed");
      sendRefusal(response, new Refusal("INTERNAL_ERROR", MASKED.message));
    },
  ];
}

function nothingHere(): Refusal {
  return new Refusal("NOT_FOUND", "There is nothing at this path.");
}
