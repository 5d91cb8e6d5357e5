import { isDeepStrictEqual } from "node:util";
import { getIntrospectionQuery } from "graphql";
import { LISTENER_NAME } from "../src/store/gateways.ts";
import { ask } from "./ask.ts";
import type { Ledger } from "./ledger.ts";
import type { Replica } from "./replica.ts";
import { SERVING_LOGIN, type Site } from "./site.ts";
import { comesTrue } from "./wait.ts";

const CATCH_UP_MS = 20_000;
/** A pool closes a connection that has been idle for 30 s. */
const POOLS_SHRINK_MS = 45_000;
/** Room for compiled code and a schema that has grown. One leaked schema a reload is far more. */
const HEAP_GROWTH = 1.25;

const megabytes = (sizes: number[]): number => Math.round(Math.max(...sizes) / 2 ** 20);

export async function checkWrites(site: Site, ledger: Ledger): Promise<void> {
  const rows = await site.query(`
    select mark, count(*)::int as times
    from (select idempotency_key from internal.results
      union all select note from internal.custody_events) as marks (mark)
    where mark is not null group by mark`);
  const stored = new Set(rows.map(({ mark }) => mark));
  for (const mark of ledger.acknowledged.difference(stored)) ledger.violate("lost", mark);
  for (const { mark, times } of rows) if (times > 1) ledger.violate("doubled", mark);
  if (ledger.acknowledged.size === 0) ledger.violate("lost", "no write was acknowledged");
  if (ledger.keyedRetries === 0) ledger.violate("doubled", "no fault met a write with a key");
  ledger.evidence.set("lost", `${ledger.acknowledged.size} acknowledged`);
  ledger.evidence.set(
    "doubled",
    `${rows.length} stored, ${ledger.retries} retries; ${ledger.keyedWrites} under a header, ${ledger.keyedRetries} retries`,
  );
}

async function schemasOf(site: Site, { port }: Replica): Promise<unknown[]> {
  const query = getIntrospectionQuery();
  const answers = await Promise.all([
    ask(`http://127.0.0.1:${port}/graphql`, site.staffToken, query),
    ask(`http://127.0.0.1:${port}/v1/graphql`, site.keys.get(1)!, query),
  ]);
  if (answers.some(({ error }) => error)) throw new Error("Introspection failed.");
  return answers;
}

/** The replicas agree with each other on both schemas, and with the database on its last column. */
export async function checkSchemas(site: Site, ledger: Ledger): Promise<void> {
  const [last] = await site.query(`select attname from pg_attribute
    where attrelid = 'internal.assays'::regclass order by attnum desc limit 1`);
  const agree = async (): Promise<boolean> => {
    const [first, ...others] = await Promise.all(site.replicas.map((x) => schemasOf(site, x)));
    const isCurrent = JSON.stringify(first).includes(`"name":"${last?.attname}"`);
    return isCurrent && others.every((other) => isDeepStrictEqual(other, first));
  };
  if (!(await comesTrue(agree, CATCH_UP_MS))) {
    ledger.violate("schema", `the replicas differ, or lack the column ${last?.attname}`);
  }
  ledger.evidence.set("schema", `${site.replicas.length} replicas, 2 of which missed a NOTIFY`);
}

/** At rest a replica holds a listener, a drift watch, its store pool and one Redis connection. */
export async function checkConnections(site: Site, ledger: Ledger): Promise<void> {
  const held = async (): Promise<string[]> => {
    const rows = await site.query(
      `select application_name from pg_stat_activity where usename = '${SERVING_LOGIN}'`,
    );
    return rows.map((row) => row.application_name);
  };
  const underLoad = (await held()).length;
  const { length: replicas } = site.replicas;
  let [names, redisClients] = [[] as string[], 0];
  const countPooled = async (): Promise<number> => {
    const counts = site.replicas.map((replica) => replica.metric("pool_connections"));
    return (await Promise.all(counts)).reduce((sum, each) => sum + each);
  };
  const isAtRest = async (): Promise<boolean> => {
    const pooled = await countPooled();
    names = await held();
    // A pool that shrank between the two looks would hide a leaked connection.
    if ((await countPooled()) !== pooled) return false;
    // Less the one that asks.
    redisClients = (await site.redis.command("client", "list")).trim().split("\n").length - 1;
    return (
      names.filter((name) => name.startsWith(LISTENER_NAME)).length === replicas &&
      names.filter((name) => !/^stillgate (listener|store)/.test(name)).length <= replicas &&
      names.length === replicas + pooled &&
      redisClients === replicas
    );
  };
  if (!(await comesTrue(isAtRest, POOLS_SHRINK_MS))) {
    ledger.violate("connections", `${redisClients} to Redis, and ${names.sort().join(", ")}`);
  }
  const figures = `PostgreSQL ${underLoad} under load, ${names.length} at rest; Redis ${redisClients}`;
  ledger.evidence.set("connections", figures);
}

export function measureMemory(site: Site): Promise<NodeJS.MemoryUsage[]> {
  return Promise.all(site.replicas.map((replica) => replica.memory()));
}

export async function checkMemory(
  site: Site,
  ledger: Ledger,
  before: NodeJS.MemoryUsage[],
): Promise<void> {
  const after = await measureMemory(site);
  const live = ({ heapUsed, external }: NodeJS.MemoryUsage): number => heapUsed + external;
  site.replicas.forEach(({ name }, at) => {
    const growth = live(after[at]!) / live(before[at]!);
    if (growth > HEAP_GROWTH) ledger.violate("memory", `${name} grew ${growth.toFixed(2)} times`);
  });
  const [heap, resident] = [live, ({ rss }: NodeJS.MemoryUsage) => rss].map(
    (size) => `${megabytes(before.map(size))} to ${megabytes(after.map(size))} MB`,
  );
  ledger.evidence.set("memory", `largest heap ${heap}, resident ${resident}`);
}
