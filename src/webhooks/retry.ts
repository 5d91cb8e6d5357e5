import type { Webhook } from "../store/webhooks.ts";

const FIRST_WAIT_MS = 5000;
const LONGEST_WAIT_MS = 3_600_000;
const PATIENCE_MS = 3 * 86_400_000;

/** How long to wait after one more failure. Undefined once it is time to pause. */
export function retryInMs(
  { failures, failingSince }: Pick<Webhook, "failures" | "failingSince">,
  askedMs = 0,
): number | undefined {
  if (failingSince && Date.now() - failingSince.getTime() >= PATIENCE_MS) return undefined;
  // The jitter keeps the webhooks of one receiver from coming back all at once.
  const wait = FIRST_WAIT_MS * 2 ** failures * (1 + Math.random() / 10);
  return Math.min(Math.max(wait, askedMs), LONGEST_WAIT_MS);
}
