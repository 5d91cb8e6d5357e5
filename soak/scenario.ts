import { setTimeout as sleep } from "node:timers/promises";
import * as checks from "./checks.ts";
import * as faults from "./faults.ts";
import { Followers } from "./followers.ts";
import type { Ledger } from "./ledger.ts";
import { migrate, MIGRATIONS } from "./migrations.ts";
import { sabotage } from "./sabotage.ts";
import type { Site } from "./site.ts";
import { Subscribers } from "./subscribers.ts";
import { Traffic } from "./traffic.ts";
import { waitUntil } from "./wait.ts";

const FULL = { steadyMs: 20_000, migrations: MIGRATIONS.length, reloads: 400, outageMs: 5000 };
const SHORT = { steadyMs: 2000, migrations: 4, reloads: 40, outageMs: 1000 };
/** A fault that may fail requests is over once none has failed for this long. */
const RECOVERED_MS = 1000;

export interface Options {
  short?: boolean;
  sabotage?: boolean;
}

export async function runScenario(site: Site, ledger: Ledger, options: Options): Promise<void> {
  const { steadyMs, reloads, outageMs, ...size } = options.short ? SHORT : FULL;
  const migrations = MIGRATIONS.slice(0, size.migrations);
  const traffic = new Traffic(site, ledger);
  const followers = new Followers(site, ledger);
  const subscribers = new Subscribers(site, ledger);

  async function phase(name: string, work: () => Promise<void>, mayFail = false): Promise<void> {
    console.error(`${name}…`);
    const [record, startedAt] = [ledger.begin(name, mayFail), Date.now()];
    await work();
    if (mayFail) {
      await waitUntil("requests succeed", () => Date.now() - ledger.lastFailureAt > RECOVERED_MS);
    }
    await Promise.all([traffic.settle(), subscribers.expectEvents()]);
    record.seconds = (Date.now() - startedAt) / 1000;
  }

  let memoryBefore: NodeJS.MemoryUsage[];
  try {
    await phase("Warming up", async () => {
      await followers.start();
      await Promise.all([traffic.start(), subscribers.start()]);
      await sleep(1000);
    });
    // Restarts come first, so that the same processes live through all that could leak.
    await phase("Rolling restart", () => faults.rollingRestart(site));
    await phase("`kill -9` of a replica", () => faults.killReplica(site), true);
    await phase("No fault", () => sleep(steadyMs));
    memoryBefore = await checks.measureMemory(site);
    await phase(`${migrations.length} migrations`, async () => {
      for (const migration of migrations) await migrate(site, ledger, migration);
    });
    await phase("`kill -9` of `migrate`", () => faults.killMigrate(site, ledger));
    await phase(`Storm of ${reloads} reloads`, () => faults.reloadStorm(site, reloads));
    await phase("PostgreSQL restart", () => faults.restartPostgres(site, outageMs), true);
    await phase("Redis killed, then frozen", () => faults.redisOutage(site, outageMs));
    await phase("Listeners cut and silent", () => faults.loseListeners(site, ledger));
    if (options.sabotage) await phase("Sabotage", () => sabotage(site, ledger));
  } finally {
    traffic.stop();
    await subscribers.stop();
  }
  await traffic.settle();

  console.error("Coming to rest…");
  await followers.check();
  await checks.checkWrites(site, ledger);
  await checks.checkSchemas(site, ledger);
  await checks.checkConnections(site, ledger);
  await checks.checkMemory(site, ledger, memoryBefore);

  const breaking = migrations.filter(({ breaks }) => breaks).length;
  const guarded = ledger.phases.flatMap(({ mayFail, latencies }) => (mayFail ? [] : latencies));
  const waited = (ledger.eventWaits.reduce((sum, ms) => sum + ms) / 1000).toFixed(1);
  ledger.evidence
    .set("foreign", `${ledger.partnerRows} rows`)
    .set("contract", `${ledger.comparedAnswers} answers compared`)
    .set("failed", `${guarded.length} requests`)
    .set("overheard", `${ledger.events} events`)
    .set("event", "each compared with the sample's first answer")
    .set("deaf", `${ledger.reconnections} reconnections, ${waited} s of waiting in all`)
    .set("gate", `${migrations.length - breaking} harmless, ${breaking} breaking, 1 killed`);
}
