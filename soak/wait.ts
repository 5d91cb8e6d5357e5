import { setTimeout as sleep } from "node:timers/promises";

const POLL_MS = 100;
const PATIENCE_MS = 60_000;

type Condition = () => Promise<unknown> | unknown;

/** Whether `condition` gives something truthy in time. Throwing counts as not yet. */
export async function comesTrue(condition: Condition, withinMs = PATIENCE_MS): Promise<boolean> {
  for (const deadline = Date.now() + withinMs; Date.now() < deadline; await sleep(POLL_MS)) {
    if (await Promise.try(condition).catch(() => false)) return true;
  }
  return false;
}

export async function waitUntil(what: string, condition: Condition): Promise<void> {
  if (!(await comesTrue(condition))) throw new Error(`Gave up waiting until ${what}.`);
}
