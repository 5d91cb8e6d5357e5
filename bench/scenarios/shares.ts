import { setTimeout as sleep } from "node:timers/promises";
import { withClient } from "../../src/postgres/client.ts";
import { createLaboratory } from "../support/laboratory.ts";
import { atSteadyRate, type Sample } from "../support/load.ts";
import { startStillgate } from "../support/servers.ts";
import { format, printTable, quantile, verdict } from "../support/statistics.ts";
import { unseen, type Workload, workloadsFor } from "../support/workloads.ts";
import { AT_THE_LIMITS } from "./limits.ts";

const TARGET = 5;
const SECONDS = Number(process.env.BENCH_SECONDS ?? 60);
/** The neighbour spends its credit at the start, which is shown apart too. */
const START_SECONDS = 10;
const LOOKUPS_A_SECOND = 100;
/** The default rate limit. */
const NEIGHBOURS_A_SECOND = 10;

const aliases = (count: number, field: string): string =>
  `{ ${Array.from({ length: count }, (_, at) => `a${at}: ${field}`).join(" ")} }`;

/** One partner's lookups, beside another who does its worst within the limits. */
export async function shares(serverUrl: string): Promise<void> {
  const lab = await createLaboratory(serverUrl, 10_000);
  const { lookup } = workloadsFor(lab);
  const asks =
    (query: string): Workload =>
    () => ({ partner: 2, key: lab.keys[2], body: JSON.stringify({ query }) });
  // It stands for any statement that runs into the timeout.
  await withClient(lab.url, (client) =>
    client.query(`create policy slow on internal.assays as restrictive for select using (
      (select count(*) from (select generate_series(1, 1e9::int)) as endless) > 0)`),
  );
  const withoutAssays = AT_THE_LIMITS.replace("assay { id name unit }", "");
  const neighbours: Record<string, Workload> = {
    "30 aliases of a page that times out": asks(aliases(30, "assays(first: 1) { nodes { id } }")),
    "new documents at the limits": unseen(asks(withoutAssays)),
    "the same, which only Grafast can run": unseen(
      asks(withoutAssays.replace("partner(id: 1)", "query { nodeId } partner(id: 1)")),
    ),
    "the costliest answers": asks(`{ samples(first: 100) { nodes { partner {
      samples(first: 100) { nodes { id barcode label status createdAt project { name } } } } } } }`),
  };

  const rows = [];
  for (const [name, neighbour] of Object.entries(neighbours)) {
    await using server = await startStillgate(lab);
    const lookUp = (seconds: number): Promise<Sample[]> =>
      atSteadyRate(server, lookup, LOOKUPS_A_SECOND, () => sleep(seconds * 1000));
    await lookUp(2);
    const idle = await lookUp(START_SECONDS);
    let all: Sample[] = [];
    const own = await atSteadyRate(server, neighbour, NEIGHBOURS_A_SECOND, async () => {
      all = await lookUp(SECONDS);
    });
    const start = START_SECONDS * LOOKUPS_A_SECOND;
    const failed = all.filter(({ isError }) => isError).length;
    const ratio = p99(all) / p99(idle);
    rows.push([
      name,
      own.length,
      failed,
      ...[idle, all.slice(0, start), all.slice(start), all].map((samples) =>
        format(p99(samples), 1),
      ),
      `${format(ratio, 1)}, ${verdict(failed === 0 && ratio <= TARGET)}`,
    ]);
    console.error(rows.at(-1)?.join(", "));
  }
  const p99s = ["p99 idle, ms", `First ${START_SECONDS} s`, "Then", "Whole run"];
  printTable(
    ["The neighbour sends", "Calls", "Failed lookups", ...p99s, `Ratio (${TARGET})`],
    rows,
  );
}

function p99(samples: Sample[]): number {
  return quantile(
    samples.map(({ ms }) => ms),
    0.99,
  );
}
