import { once } from "node:events";

/** Settles on Ctrl-C or SIGTERM. Later ones are ignored: npm passes Ctrl-C on a second time. */
export async function stopRequested(): Promise<void> {
  const stop = new AbortController();
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => stop.abort());
  await once(stop.signal, "abort");
}
