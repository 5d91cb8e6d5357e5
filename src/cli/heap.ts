/**
 * Left alone on a large machine, V8 lets a busy gateway take 400 MB to hold 80. Its sizes count
 * only at start, so the process replaces itself, keeping its id, by one that has these.
 */
export const HEAP_FLAGS = [
  "--max-semi-space-size=16",
  "--heap-growing-percent=30",
  // Building schemas teaches V8 that certain objects live long. A request's do not.
  "--no-allocation-site-pretenuring",
];

/** With an arena for each thread, glibc keeps what the compiler and the collector once needed. */
export const MALLOC = { MALLOC_ARENA_MAX: "2" };

export function sizeHeap(): void {
  const { execPath, execArgv, argv, env } = process;
  const isSized = /semi[-_]space/.test(`${execArgv.join(" ")} ${env.NODE_OPTIONS ?? ""}`);
  // A channel to a parent process would not survive it.
  if (isSized || process.connected || process.platform === "win32") return;
  process.execve?.(execPath, [execPath, ...HEAP_FLAGS, ...execArgv, ...argv.slice(1)], {
    ...MALLOC,
    ...env,
  });
}
