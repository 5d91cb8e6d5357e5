const STEPS = 10;

/**
 * A timeout for waiting on another server. It counts in steps, so that a long schema build on this
 * thread costs one step and does not pass for the other's silence. Gives a function that cancels it.
 */
export function afterPatience(ms: number, giveUp: () => void): () => void {
  let steps = 0;
  const timer = setInterval(() => {
    if (++steps < STEPS) return;
    clearInterval(timer);
    giveUp();
  }, ms / STEPS);
  return () => clearInterval(timer);
}
