import type { Identity } from "../auth/identity.ts";
import type { Config } from "../config/config.ts";
import { WINDOW_MS } from "../limits/counters.ts";
import { overRate, secondsUntil } from "../limits/rate.ts";
import type { Exchange } from "./exchange.ts";

interface Form {
  policy: (limit: number) => string;
  state: (limit: number, remaining: number, reset: number) => string;
}

const WINDOW_SECONDS = WINDOW_MS / 1000;

/** By the draft of draft-ietf-httpapi-ratelimit-headers that brought each. */
const FORMS: Record<Config["rateLimitHeaders"], Form> = {
  "draft-7": {
    policy: (limit) => `${limit};w=${WINDOW_SECONDS}`,
    state: (limit, remaining, reset) => `limit=${limit}, remaining=${remaining}, reset=${reset}`,
  },
  "draft-8": {
    policy: (limit) => `"default";q=${limit};w=${WINDOW_SECONDS}`,
    state: (_, remaining, reset) => `"default";r=${remaining};t=${reset}`,
  },
};

/** Keeps one count for a caller, over every version and protocol, and tells it what is left. */
export async function countRequest(
  { services, endpoint, headers }: Exchange,
  { subject, rateLimit }: Identity,
): Promise<void> {
  const limit = rateLimit ?? endpoint.settings.limits.requestsPerMinute;
  const { totalHits, resetTime } = await services.counters.increment(subject);
  const [remaining, reset] = [Math.max(0, limit - totalHits), secondsUntil(resetTime)];
  const form = FORMS[services.config.rateLimitHeaders];
  headers.set("RateLimit-Policy", form.policy(limit));
  headers.set("RateLimit", form.state(limit, remaining, reset));
  if (totalHits > limit) throw overRate("RATE_LIMITED", limit, resetTime);
}
