/**
 * Runs `work` one at a time. Calls that arrive during a run share one further run, so each caller
 * gets the result of a run that began after its call.
 */
export function coalesce<T>(work: () => Promise<T>): () => Promise<T> {
  let running: Promise<T> | undefined;
  let waiting: Promise<T> | undefined;
  const start = (): Promise<T> => {
    waiting = undefined;
    running = work().finally(() => (running = undefined));
    return running;
  };
  return () => waiting ?? (running ? (waiting = running.then(start, start)) : start());
}
