import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { repeat } from "../common/timing.ts";

const POLL_MS = 400;

interface Snapshot {
  paths: string[];
  state: string;
}

export async function snapshotOf(paths: string[]): Promise<Snapshot> {
  return { paths, state: (await Promise.all(paths.map(describe))).join() };
}

/**
 * Calls `onChange` when the files of a snapshot have changed and come to rest. It polls, which also
 * sees folders that do not exist yet and editors that save by renaming. Gives a function to stop.
 */
export function watchFiles(
  since: Snapshot,
  onChange: () => Promise<void> | void,
  onError: (error: unknown) => void,
): () => Promise<void> {
  let handled = since.state;
  let previous = handled;
  const poll = async (): Promise<void> => {
    const { state: current } = await snapshotOf(since.paths);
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
