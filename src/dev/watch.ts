import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { repeat } from "../common/timing.ts";

const POLL_MS = 400;

/**
 * Calls `onChange` when files under `paths` have changed and come to rest. It polls, which also
 * sees folders that do not exist yet and editors that save by renaming. Gives a function to stop.
 */
export async function watchFiles(
  paths: string[],
  onChange: () => Promise<void> | void,
  onError: (error: unknown) => void,
): Promise<() => Promise<void>> {
  const snapshot = async (): Promise<string> => (await Promise.all(paths.map(describe))).join();
  let handled = await snapshot();
  let previous = handled;
  const poll = async (): Promise<void> => {
    const current = await snapshot();
    const isAtRest = current === previous;
    previous = current;
    if (!isAtRest || current === handled) return;
    handled = current;
    await onChange();
  };
  return repeat(POLL_MS, poll, onError);
}

async function describe(path: string): Promise<string> {
  const stats = await stat(path).catch(() => undefined);
  if (!stats) return "";
  if (!stats.isDirectory()) return `${path} ${stats.mtimeMs} ${stats.size}`;
  const names = (await readdir(path).catch(() => [])).filter((name) => !/^\.|~$/.test(name));
  return (await Promise.all(names.sort().map((name) => describe(join(path, name))))).join();
}
