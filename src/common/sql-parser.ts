import { setFlagsFromString } from "node:v8";
import { loadModule } from "libpg-query";

/**
 * Node 24 needs over 500 MB to optimize the parser's WebAssembly, which would kill a small
 * container in mid-migration. The unoptimized code is fast enough.
 */
export async function loadParser(): Promise<void> {
  setFlagsFromString("--no-wasm-dynamic-tiering");
  setFlagsFromString("--no-wasm-tier-up");
  await loadModule();
}
