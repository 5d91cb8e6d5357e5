import type { Request, Response } from "express";
import { type AugmentedRequest, rateLimit } from "express-rate-limit";
import type { Identity } from "../auth/identity.ts";
import type { EndpointSettings } from "../config/endpoints.ts";
import { type Counters, WINDOW_MS } from "../limits/counters.ts";
import { overRate } from "../limits/rate.ts";

interface Allowance {
  key: string;
  limit: number;
}

/** One count for a caller, over every version and transport. */
export function allowanceOf(identity: Identity, { limits }: EndpointSettings): Allowance {
  return { key: identity.subject, limit: identity.rateLimit ?? limits.requestsPerMinute };
}

export type RateLimiter = (
  request: Request,
  response: Response,
  allowance: Allowance,
) => Promise<void>;

/** Counts a request and sets its RateLimit headers; rejects if it is one too many. */
export function createRateLimiter(counters: Counters): RateLimiter {
  const allowanceIn = (response: Response): Allowance => response.locals.allowance as Allowance;
  const middleware = rateLimit({
    windowMs: WINDOW_MS,
    store: counters,
    standardHeaders: "draft-7",
    legacyHeaders: false,
    // Its checks concern limits by address and stores that it does not share; neither applies.
    validate: false,
    keyGenerator: (_, response) => allowanceIn(response).key,
    limit: (_, response) => allowanceIn(response).limit,
    handler(request, response, next) {
      const resetTime = (request as AugmentedRequest).rateLimit?.resetTime;
      next(overRate("RATE_LIMITED", allowanceIn(response).limit, resetTime));
    },
  });
  return (request, response, allowance) =>
    new Promise((resolve, reject) => {
      response.locals.allowance = allowance;
      void middleware(request, response, (error) => (error ? reject(error as Error) : resolve()));
    });
}
