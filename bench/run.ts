// npm run bench [-- SCENARIO…]. bench/README.md has the method and the figures.
import "../src/common/runtime.ts";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import { startEmbeddedPostgres } from "../src/postgres/embedded.ts";
import { compare, internal } from "./scenarios/compare.ts";
import { feed } from "./scenarios/feed.ts";
import { limits } from "./scenarios/limits.ts";
import { memory } from "./scenarios/memory.ts";
import { reload } from "./scenarios/reload.ts";
import { rest } from "./scenarios/rest.ts";
import { retries } from "./scenarios/retries.ts";
import { scale } from "./scenarios/scale.ts";
import { shares } from "./scenarios/shares.ts";
import { usage } from "./scenarios/usage.ts";
import { REPOSITORY } from "./support/laboratory.ts";
import type { Plan } from "./support/rounds.ts";

/** Many short rounds, as the machine's speed drifts within seconds. */
const PLAN: Plan = { warmUpSeconds: 4, rounds: 31, seconds: 0.3 };
/** For those whose rounds must hold a flush, or a fixed amount of work. */
const LONG_ROUNDS: Plan = { ...PLAN, rounds: 9, seconds: 1 };

const SCENARIOS: Record<string, (serverUrl: string, plan: Plan) => Promise<void>> = {
  compare,
  internal,
  limits,
  shares,
  retries,
  scale,
  usage: (serverUrl) => usage(serverUrl, LONG_ROUNDS),
  rest,
  reload,
  memory,
  feed: (serverUrl) => feed(serverUrl, LONG_ROUNDS),
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SCENARIOS);
if (!names.every((name) => Object.hasOwn(SCENARIOS, name))) {
  console.error(`The scenarios are: ${Object.keys(SCENARIOS).join(", ")}.`);
  process.exit(2);
}

// What users run is the compiled package.
execFileSync("npm", ["run", "build"], { cwd: REPOSITORY, stdio: "ignore" });
const directory = mkdtempSync(join(tmpdir(), "stillgate-bench-"));
// Commits do not wait for the disk, or every server's mutations would measure the disk.
const settings = { synchronous_commit: "off", shared_buffers: "512MB" };
const postgres = await startEmbeddedPostgres({ directory, settings });
try {
  console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
  for (const name of names) {
    console.log(`\n## ${name}`);
    await SCENARIOS[name](postgres.url, PLAN);
  }
} finally {
  await postgres.destroy();
  rmSync(directory, { recursive: true, force: true });
}
