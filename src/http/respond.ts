import compression from "compression";
import type { Request, Response } from "express";
import { Refusal } from "../common/refusal.ts";
import { type Answer, answerText } from "../request/answer.ts";

const PLAIN_JSON = "application/json";
const GRAPHQL_JSON = "application/graphql-response+json";
const COMPRESS_FROM_BYTES = 1024;

const compress = compression({ threshold: COMPRESS_FROM_BYTES, filter: () => true });

/** Undefined if the client takes neither media type. */
export function negotiateType(request: Request): string | undefined {
  const { accept } = request.headers;
  if (!accept || accept === PLAIN_JSON || accept === "*/*") return PLAIN_JSON;
  const offered = [PLAIN_JSON, GRAPHQL_JSON].map((type) => `${type}; charset=utf-8`);
  const type = request.accepts(offered);
  return type ? type.split(";")[0] : undefined;
}

export function notAcceptable(): Refusal {
  return new Refusal("NOT_ACCEPTABLE", `Accept ${GRAPHQL_JSON} or ${PLAIN_JSON}.`);
}

interface SendOptions {
  type?: string | undefined;
  mayCompress?: boolean;
  cacheControl?: string;
}

export function sendJson(
  response: Response,
  status: number,
  body: unknown,
  options?: SendOptions,
): void {
  send(response, status, JSON.stringify(body), options);
}

export function sendAnswer(response: Response, answer: Answer, options: SendOptions): void {
  send(response, statusOf(answer, options.type), answerText(answer), options);
}

/** GraphQL over HTTP: under the newer media type, an answer without `data` is no success. */
function statusOf({ data, errors }: Answer, type: string | undefined): number {
  if (data !== undefined || type !== GRAPHQL_JSON) return 200;
  return errors?.some(({ extensions }) => extensions?.code === "INTERNAL_ERROR") ? 500 : 400;
}

export function send(
  response: Response,
  status: number,
  text: string,
  { type = PLAIN_JSON, mayCompress = false, cacheControl = "no-store" }: SendOptions = {},
): void {
  response.statusCode = status;
  response.setHeader("Content-Type", `${type}; charset=utf-8`);
  response.setHeader("Cache-Control", cacheControl);
  // The middleware is applied only where it will act, as it slows every response that it wraps.
  if (
    mayCompress &&
    text.length >= COMPRESS_FROM_BYTES &&
    response.req.headers["accept-encoding"]
  ) {
    void compress(response.req, response, () => response.end(text));
  } else {
    response.end(text);
  }
}

export function sendRefusal(response: Response, refusal: Refusal, type = PLAIN_JSON): void {
  const { code, status, headers, errors } = refusal;
  // GraphQL over HTTP: under the older media type, a well-formed request gets 200 whatever it says.
  const isWellFormed = status === 400 && code !== "BAD_REQUEST";
  response.set(headers);
  sendJson(response, isWellFormed && type === PLAIN_JSON ? 200 : status, { errors }, { type });
}
