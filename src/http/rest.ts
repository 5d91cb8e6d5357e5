import { hash } from "node:crypto";
import type { Request, Response } from "express";
import { Refusal } from "../common/refusal.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Answer } from "../request/answer.ts";
import { bodyOf, deprecatedIn, followingPage } from "../rest/answer.ts";
import { type Problem, problemOfErrors, problemOfRefusal } from "../rest/problem.ts";
import { readRequest, type RestRequest } from "../rest/request.ts";
import { type Match, matchRoutes } from "../rest/routes.ts";
import { decode, readSearch } from "../rest/search.ts";
import { serveOverHttp } from "./adaptor.ts";
import { readJsonBody } from "./body.ts";
import { fullUrl } from "./pages.ts";
import { send } from "./respond.ts";
import { besides } from "./routes.ts";
import type { Services } from "./services.ts";

/** A cache may keep an answer for its caller alone, and must ask again before each use. */
const REVALIDATE = "private, no-cache";

/** `path` is as in the OpenAPI document, with its parameters filled in: `/rest/orders/1`. */
export function serveRest(
  services: Services,
  { endpoint, path }: { endpoint: Endpoint; path: string },
  request: Request,
  response: Response,
): Promise<void> {
  const { limits } = endpoint.settings;
  const schema = endpoint.served?.visible;
  const matches = schema ? matchRoutes(schema, path) : [];
  const method = request.method === "HEAD" ? "GET" : request.method;
  const match = matches.find(({ route }) => route.method === method);
  let asked: RestRequest | undefined;
  let labels: Map<string, string> | undefined;

  return serveOverHttp(services, endpoint, response, {
    transport: "rest",
    route: besides(endpoint, match?.route.path ?? "rest"),
    async read({ allow }) {
      if (!schema || !match) {
        throw noRoute(matches, fullUrl(services, besides(endpoint, "openapi.json"), request));
      }
      assertTakesJson(request);
      const [key, search] = [match.key.map(decode), readSearch(request.url)];
      const body = method === "POST" ? await readInput(request, limits.bodyBytes) : undefined;
      asked = { route: match.route, key, search, body, allow };
      const read = readRequest(schema, limits, asked);
      labels = read.labels;
      return read.ask;
    },
    send(answer) {
      if (asked) sendAnswer(services, endpoint, response, asked, answer);
    },
    refuse: (refusal) => sendRefusalAsProblem(response, refusal, labels),
  });
}

function noRoute(matches: Match[], openApiUrl: string): Refusal {
  if (matches.length === 0) {
    return new Refusal("NOT_FOUND", `There is no such route. ${openApiUrl} lists them.`);
  }
  const methods = matches.map(({ route }) => route.method);
  const headers = { Allow: methods.join(", ").replace("GET", "GET, HEAD") };
  return new Refusal("METHOD_NOT_ALLOWED", `Use ${methods.join(" or ")}.`, { headers });
}

function assertTakesJson(request: Request): void {
  const { accept = "*/*" } = request.headers;
  if (accept === "*/*" || accept === "application/json") return;
  if (request.accepts("application/json; charset=utf-8")) return;
  throw new Refusal("NOT_ACCEPTABLE", "Accept application/json.");
}

/** A mutation that needs no input needs no body. */
async function readInput(request: Request, maxBytes: number): Promise<unknown> {
  const { "content-length": length = "0", "transfer-encoding": encoding } = request.headers;
  return length === "0" && encoding === undefined ? {} : readJsonBody(request, maxBytes);
}

function sendAnswer(
  services: Services,
  endpoint: Endpoint,
  response: Response,
  { route, search }: RestRequest,
  answer: Answer,
): void {
  const mayCompress = services.config.compression;
  const deprecated = deprecatedIn(answer);
  if (deprecated.length > 0) response.setHeader("Deprecated-Fields", deprecated.join(", "));
  if (answer.errors?.length) {
    sendProblem(response, problemOfErrors(route, answer.errors));
    return;
  }
  const body = bodyOf(route, answer);
  if (route.method === "POST") {
    send(response, 200, body, { mayCompress });
    return;
  }

  const page = followingPage(route, search, body);
  if (page) {
    const url = fullUrl(services, besides(endpoint, route.path), response.req);
    response.appendHeader("Link", `<${url}?${page.query}>; rel="${page.rel}"`);
  }
  // Weak, as it stands for the compressed bytes too.
  const tag = `"${hash("sha1", body, "base64url")}"`;
  response.setHeader("ETag", `W/${tag}`).appendHeader("Vary", "Authorization");
  // Not Express's `fresh`, which gives way to the "no-cache" that fetch() adds to such a request.
  const known = response.req.headers["if-none-match"];
  if (known === "*" || known?.includes(tag)) {
    response.status(304).setHeader("Cache-Control", REVALIDATE).end();
  } else {
    send(response, 200, body, { mayCompress, cacheControl: REVALIDATE });
  }
}

export function sendRefusalAsProblem(
  response: Response,
  refusal: Refusal,
  labels?: Map<string, string>,
): void {
  response.set(refusal.headers);
  sendProblem(response, problemOfRefusal(refusal, labels));
}

function sendProblem(response: Response, problem: Problem): void {
  if (problem.status === 503 && !response.hasHeader("Retry-After"))
    response.set("Retry-After", "1");
  const text = JSON.stringify({ ...problem, requestId: response.getHeader("X-Request-Id") });
  send(response, problem.status, text, { type: "application/problem+json" });
}
