import cors from "cors";
import type { Request, Response } from "express";
import type { EndpointSettings } from "../config/endpoints.ts";

const EXPOSED = [
  "RateLimit",
  "RateLimit-Policy",
  "Retry-After",
  "X-Request-Id",
  "Idempotent-Replayed",
  "Key-Expires",
  "Deprecation",
  "Sunset",
  "Link",
  "ETag",
  "Deprecated-Fields",
];

/** Sets the CORS headers for an allowed origin. Answers a preflight, and then gives true. */
export function applyCors(
  request: Request,
  response: Response,
  settings: EndpointSettings,
): boolean {
  const { origin } = request.headers;
  if (origin !== undefined && settings.corsOrigins.includes(origin)) {
    const options = {
      origin: true,
      methods: ["GET", "POST"],
      exposedHeaders: EXPOSED,
      credentials: settings.kind === "internal",
      maxAge: 600,
      preflightContinue: true,
    };
    cors(options)(request, response, () => undefined);
  }
  if (request.method !== "OPTIONS") return false;
  response.status(204).set("Allow", "GET, POST").end();
  return true;
}
