import { Refusal } from "../common/refusal.ts";

/** `cause` is what has used the share up. */
export function overShare(cause: string, remedy: string, waitMs: number): Refusal {
  const retryAfter = Math.ceil(waitMs / 1000);
  return new Refusal(
    "OVER_FAIR_SHARE",
    `${cause} have used up your share of time. Wait ${retryAfter} s. ${remedy}`,
    { headers: { "Retry-After": String(retryAfter) }, extensions: { retryAfter } },
  );
}
