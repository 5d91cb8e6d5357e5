import { setTimeout as sleep } from "node:timers/promises";
import { getIntrospectionQuery } from "graphql";
import { withClient } from "../../src/postgres/client.ts";
import { Connection } from "../support/connection.ts";
import { createLaboratory } from "../support/laboratory.ts";
import { atSteadyRate, type Sample } from "../support/load.ts";
import { type Server, startStillgate } from "../support/servers.ts";
import { format, printTable, quantile, verdict } from "../support/statistics.ts";
import { unseen, type Workload, workloadsFor } from "../support/workloads.ts";
import { AT_THE_LIMITS } from "./limits.ts";

const TARGET = 5;
const SECONDS = Number(process.env.BENCH_SECONDS ?? 60);
const ONLY = new RegExp(process.env.BENCH_ONLY ?? "");
/** With the lookups before, it outlasts the time in which a new build excuses all planning. */
const IDLE_SECONDS = 10;
const LOOKUPS_A_SECOND = 100;
/** The default rate limit. */
const CALLS_A_MINUTE = 600;

type Pace = typeof steadily;

/** One partner's lookups, beside another who does its worst within the limits. */
export async function shares(serverUrl: string): Promise<void> {
  const lab = await createLaboratory(serverUrl, 10_000);
  const { lookup } = workloadsFor(lab);
  // It stands for any statement that runs into the timeout.
  await withClient(lab.url, (client) =>
    client.query(`create policy slow on internal.assays as restrictive for select using (
      (select count(*) from (select generate_series(1, 1e9::int)) as endless) > 0)`),
  );

  const rows = [];
  for (const [name, neighbour, pace] of neighboursWith(lab.keys[2])) {
    if (!ONLY.test(name)) continue;
    await using server = await startStillgate(lab);
    const lookUp = (seconds: number): Promise<Sample[]> =>
      atSteadyRate(server, lookup, LOOKUPS_A_SECOND, () => sleep(seconds * 1000));
    await lookUp(2);
    const idle = await lookUp(IDLE_SECONDS);
    const [beside] = await Promise.all([lookUp(SECONDS), pace(server, neighbour)]);
    const failed = beside.filter(({ isError }) => isError).length;
    const ratio = p99(beside) / p99(idle);
    const longest = Math.max(...beside.map(({ ms }) => ms));
    rows.push([
      name,
      failed,
      ...[p99(idle), p99(beside), longest].map((ms) => format(ms, 1)),
      `${format(ratio, 1)}, ${verdict(failed === 0 && ratio <= TARGET)}`,
    ]);
    console.error(rows.at(-1)?.join(", "));
  }
  const times = ["p99 idle, ms", "p99 beside it", "Longest"];
  printTable(["The neighbour sends", "Failed lookups", ...times, `Ratio (${TARGET})`], rows);
}

function neighboursWith(key: string): [string, Workload, Pace][] {
  const asks = (query: string, variables?: object): Workload => {
    const body = JSON.stringify({ query, variables });
    return () => ({ partner: 2, key, body });
  };
  const times = <T>(length: number, each: (at: number) => T): T[] =>
    Array.from({ length }, (_, at) => each(at));
  const timingOut = asks(
    `{ ${times(30, (at) => `a${at}: assays(first: 1) { nodes { id } }`).join(" ")} }`,
  );
  const largest = AT_THE_LIMITS.replace("assay { id name unit }", "");
  const half = largest.replace("sample(id: 1) { ...Far }", "");
  const uncompiled = (query: string): Workload =>
    unseen(asks(query.replace("partner(id: 1)", "query { nodeId } partner(id: 1)")));
  const small = `{ sample(id: 2) { id project { name } results(first: 2) { nodes { value } } }
    partner(id: 1) { id } }`;
  // Within the length up to which a new document waits for no debt.
  const short = `{ sample(id: 2) { ${times(14, (at) => `p${at}:project{samples(first:2){nodes{id}}}`).join("")} } }`;
  const costliest = asks(`{ samples(first: 100) { nodes { partner {
    samples(first: 100) { nodes { id barcode label status createdAt project { name } } } } } } }`);
  const longestFilter = asks(
    "query ($filter: SampleFilter) { samples(first: 1, filter: $filter) { nodes { id } } }",
    { filter: { or: times(900, (at) => ({ id: { in: times(18, (id) => 1000 + at + id) } })) } },
  );
  return [
    ["30 aliases of a page that times out", timingOut, steadily],
    ["a minute of such aliases at once", timingOut, inBursts],
    ["new documents at the limits", unseen(asks(largest)), steadily],
    ["a minute of new documents at once", unseen(asks(largest)), inBursts],
    ["new documents of half that size", unseen(asks(half)), steadily],
    ["short new documents", unseen(asks(short)), steadily],
    ["a minute of short ones at once", unseen(asks(short)), inBursts],
    ["new documents at the limits, for Grafast", uncompiled(largest), steadily],
    ["small new documents for Grafast", uncompiled(small), steadily],
    ["introspection", asks(getIntrospectionQuery()), steadily],
    ["filters that fill the body", longestFilter, steadily],
    ["the costliest answers", costliest, steadily],
    ["a minute of such answers at once", costliest, inBursts],
  ];
}

async function steadily(server: Server, neighbour: Workload): Promise<void> {
  await atSteadyRate(server, neighbour, CALLS_A_MINUTE / 60, () => sleep(SECONDS * 1000));
}

async function inBursts(server: Server, neighbour: Workload): Promise<void> {
  for (let seconds = 0; seconds < SECONDS; seconds += 60) {
    const minute = sleep(Math.min(60, SECONDS - seconds) * 1000);
    // One by one, as this process also times the lookups.
    const connections = [];
    while (connections.length < CALLS_A_MINUTE) connections.push(await Connection.open(server.url));
    await Promise.all(connections.map((connection) => connection.send(neighbour())));
    for (const connection of connections) connection.close();
    await minute;
  }
}

function p99(samples: Sample[]): number {
  return quantile(
    samples.map(({ ms }) => ms),
    0.99,
  );
}
