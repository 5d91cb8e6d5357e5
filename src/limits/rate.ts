import type { Store } from "express-rate-limit";
import { Refusal } from "../common/refusal.ts";
import { WINDOW_MS } from "./counters.ts";

const WHAT = {
  RATE_LIMITED: "requests",
  TOO_MANY_FAILED_CREDENTIALS: "requests with bad credentials",
  TOO_MANY_SIGN_INS: "sign-in attempts",
} as const;

type RateCode = keyof typeof WHAT;

/** Until a count starts anew. */
export function secondsUntil(resetTime: Date | undefined): number {
  const waitMs = resetTime ? resetTime.getTime() - Date.now() : WINDOW_MS;
  return Math.max(1, Math.ceil(waitMs / 1000));
}

export function overRate(code: RateCode, limit: number, resetTime: Date | undefined): Refusal {
  const retryAfter = secondsUntil(resetTime);
  return new Refusal(code, `The limit is ${limit} ${WHAT[code]} a minute. Wait ${retryAfter} s.`, {
    headers: { "Retry-After": String(retryAfter) },
    extensions: { limit, retryAfter },
  });
}

/** Counts one hit against `key`, and refuses it if that is one too many. */
export async function countHit(
  counters: Store,
  code: RateCode,
  key: string,
  limit: number,
): Promise<void> {
  const { totalHits, resetTime } = await counters.increment(key);
  if (totalHits > limit) throw overRate(code, limit, resetTime);
}
