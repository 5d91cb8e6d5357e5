import type { Identity } from "../auth/identity.ts";
import { WINDOW_MS } from "../limits/counters.ts";
import { overRate, secondsUntil } from "../limits/rate.ts";
import type { Exchange } from "./exchange.ts";

/** Keeps one count for a caller, over every version and protocol, and tells it what is left. */
export async function countRequest(
  { services, endpoint, headers }: Exchange,
  { subject, rateLimit }: Identity,
): Promise<void> {
  const limit = rateLimit ?? endpoint.settings.limits.requestsPerMinute;
  const { totalHits, resetTime } = await services.counters.increment(subject);
  const [remaining, reset] = [Math.max(0, limit - totalHits), secondsUntil(resetTime)];
  headers.set("RateLimit-Policy", `${limit};w=${WINDOW_MS / 1000}`);
  headers.set("RateLimit", `limit=${limit}, remaining=${remaining}, reset=${reset}`);
  if (totalHits > limit) throw overRate("RATE_LIMITED", limit, resetTime);
}
