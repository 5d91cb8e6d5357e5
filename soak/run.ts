// Three replicas behind nginx, under steady traffic, while things fail. See soak/README.md.
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Command } from "commander";
import { stopRequested } from "../src/cli/signals.ts";
import { ExitCode } from "../src/common/errors.ts";
import { findProgram } from "../test/support/services.ts";
import { CHECKS, Ledger } from "./ledger.ts";
import { formatFigures, formatViolations } from "./report.ts";
import { type Options, runScenario } from "./scenario.ts";
import { Site } from "./site.ts";

const options = new Command("npm run soak --")
  .option("--short", "every fault, but fewer migrations and shorter outages; for CI")
  .option("--sabotage", "do real harm as well, and succeed only if every check fails")
  .parse()
  .opts<Options>();

const missing = ["nginx", "redis-server"].filter((program) => !findProgram(program));
if (missing.length > 0) {
  console.error(`The soak needs ${missing.join(" and ")}: apt-get install ${missing.join(" ")}`);
  process.exit(ExitCode.usage);
}

const site = new Site(mkdtempSync(join(tmpdir(), "stillgate-soak-")));
const ledger = new Ledger();

async function soak(): Promise<boolean> {
  await site.start();
  await runScenario(site, ledger, options);
  const [server] = await site.query("show server_version");
  console.log(formatFigures(ledger, server?.server_version));
  return ledger.violations.size === (options.sabotage ? Object.keys(CHECKS).length : 0);
}

const hasPassed = await Promise.race([soak(), stopRequested()]).catch(console.error);
if (ledger.violations.size > 0) console.error(formatViolations(ledger));
await site.stop();
if (hasPassed) {
  rmSync(site.dir, { recursive: true });
  console.error(options.sabotage ? "Every check found its sabotage." : "The soak passed.");
} else {
  console.error(`The soak failed. The replicas' logs are in ${site.dir}.`);
}
// After an interruption, the scenario is still waiting for something.
process.exit(hasPassed ? 0 : ExitCode.failed);
