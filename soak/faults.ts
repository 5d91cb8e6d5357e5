import { setTimeout as sleep } from "node:timers/promises";
import { RELOAD_CHANNEL } from "../src/store/state.ts";
import { checkSchemas } from "./checks.ts";
import type { Ledger } from "./ledger.ts";
import { addMigration, countApplied, migrate } from "./migrations.ts";
import type { Replica } from "./replica.ts";
import type { Site } from "./site.ts";
import { waitUntil } from "./wait.ts";

const NOTIFY = `select pg_notify('${RELOAD_CHANNEL}', '{"type":"manual"}')`;

function gaugeReaches(replicas: Replica[], gauge: string, value: number): Promise<void> {
  return waitUntil(`${gauge} is ${value}`, async () => {
    const values = await Promise.all(replicas.map((replica) => replica.metric(gauge)));
    return values.every((each) => each === value);
  });
}

/** As Kubernetes does it: SIGTERM comes first, and the balancer learns of it afterwards. */
export async function rollingRestart(site: Site): Promise<void> {
  for (const replica of site.replicas) {
    replica.signal("SIGTERM");
    await waitUntil(`${replica.name} fails its probe`, async () => !(await replica.isReady()));
    await site.balanceOver(site.replicas.filter((other) => other !== replica));
    const code = await replica.exitCode();
    if (code !== 0) throw new Error(`${replica.name} ended with ${code} after SIGTERM.`);
    await replica.start();
    await site.balanceOver(site.replicas);
  }
}

export async function killReplica(site: Site): Promise<void> {
  const [victim, ...others] = site.replicas as [Replica, ...Replica[]];
  // Stopped first, so that it surely dies with requests in its hands.
  victim.signal("SIGSTOP");
  await sleep(300);
  victim.signal("SIGKILL");
  await victim.exitCode();
  await sleep(1000);
  await site.balanceOver(others);
  await victim.start();
  await site.balanceOver(site.replicas);
}

/** Killed while it holds a lock that partners wait for. The same file must then apply cleanly. */
export async function killMigrate(site: Site, ledger: Ledger): Promise<void> {
  const migration = {
    name: "interrupted",
    sql: "alter table internal.assays add column vendor text; select pg_sleep(0.5)",
  };
  const takeOut = addMigration(site, migration);
  const before = await countApplied(site);
  const { child, ended } = site.run("migrate");
  const sleeping = "select from pg_stat_activity where wait_event = 'PgSleep'";
  await waitUntil("the migration runs", async () => (await site.query(sleeping)).length > 0);
  child.kill("SIGKILL");
  await ended;
  if ((await countApplied(site)) !== before) ledger.violate("gate", "a killed migration committed");
  takeOut();
  await migrate(site, ledger, migration);
}

/** Twenty requests a second, by NOTIFY and by SIGHUP, and then one that must be answered. */
export async function reloadStorm(site: Site, count: number): Promise<void> {
  for (let n = 0; n < count; n++) {
    if (n % 4 > 0) await site.query(NOTIFY);
    else for (const replica of site.replicas) replica.signal("SIGHUP");
    await sleep(50);
  }
  const { code, output } = await site.run("reload").ended;
  if (code !== 0) throw new Error(`stillgate reload ended with ${code}:\n${output}`);
}

export async function restartPostgres(site: Site, downMs: number): Promise<void> {
  await site.restartPostgres(() => sleep(downMs));
  await gaugeReaches(site.replicas, "listener_up", 1);
}

export async function redisOutage({ redis, replicas }: Site, downMs: number): Promise<void> {
  for (const [fail, mend] of [
    [redis.kill, redis.start],
    [redis.freeze, redis.thaw],
  ]) {
    await fail();
    await Promise.all([gaugeReaches(replicas, "redis_down", 1), sleep(downMs)]);
    await mend();
    await gaugeReaches(replicas, "redis_down", 0);
  }
}

/** While two replicas cannot hear, the schema changes as by psql: only a NOTIFY tells of it. */
export async function loseListeners(site: Site, ledger: Ledger): Promise<void> {
  const deaf = site.replicas.slice(0, 2) as [Replica, Replica];
  for (const { listenProxy } of deaf) listenProxy.isOpen = false;
  deaf[0].listenProxy.cut();
  deaf[1].listenProxy.silence();
  await gaugeReaches([deaf[0]], "listener_up", 0);
  await site.query(`alter table internal.assays add column unannounced text; ${NOTIFY}`);
  await gaugeReaches(deaf, "listener_up", 0);
  for (const { listenProxy } of deaf) listenProxy.isOpen = true;
  await checkSchemas(site, ledger);
}
