import { setTimeout as sleep } from "node:timers/promises";
import { withClient } from "../../src/postgres/client.ts";
import { createLaboratory, type Laboratory } from "../support/laboratory.ts";
import { atSteadyRate, type Sample, saturate } from "../support/load.ts";
import { changeAndReload } from "../support/reload.ts";
import { startStillgate } from "../support/servers.ts";
import { format, median, printTable, quantile, verdict } from "../support/statistics.ts";
import { workloadsFor } from "../support/workloads.ts";

const PER_SECOND = 200;

export async function reload(serverUrl: string): Promise<void> {
  const [lab, wide] = [
    await createLaboratory(serverUrl, 100_000),
    await createLaboratory(serverUrl, 100_000),
  ];
  await addTables(wide, 300);
  const [small, large] = [await measure(lab, 15), await measure(wide, 3)];
  printTable(
    [
      "Schema",
      "Reload ms",
      "Usual p50, p99 ms",
      "During a reload",
      "Ratio of p99",
      "Errors",
      "Peak MB",
      "Target",
    ],
    [
      ["The laboratory", ...small.cells, `3, ${verdict(small.ratio <= 3)}`],
      ["With 300 more tables", ...large.cells, "none"],
    ],
  );
}

/** "During" is the requests sent between the change and the gateway's answer. */
async function measure(
  lab: Laboratory,
  reloads: number,
): Promise<{ cells: string[]; ratio: number }> {
  await using server = await startStillgate(lab);
  const { lookup } = workloadsFor(lab);
  const sendWhile = (work: () => Promise<void>): Promise<Sample[]> =>
    atSteadyRate(server, lookup, PER_SECOND, work);
  await saturate(server, lookup, { seconds: 5 });
  const [usual, during, after, durations]: [Sample[], Sample[], Sample[], number[]] = [
    [],
    [],
    [],
    [],
  ];
  // In turns, so that both meet the same moods of the machine.
  for (let count = 0; count < reloads; count++) {
    usual.push(...(await sendWhile(() => sleep(2000))));
    const startedAt = performance.now();
    during.push(...(await sendWhile(() => changeAndReload(lab))));
    durations.push(performance.now() - startedAt);
    // What a reload leaves to be collected must not count as usual.
    after.push(...(await sendWhile(() => sleep(1000))));
  }
  const ratio = latency(during, 0.99) / latency(usual, 0.99);
  return {
    cells: [
      format(median(durations)),
      ...[usual, during].map((samples) =>
        [0.5, 0.99].map((share) => format(latency(samples, share), 1)).join(", "),
      ),
      format(ratio, 1),
      format([...usual, ...during, ...after].filter(({ isError }) => isError).length),
      format(server.megabytes("peak")),
    ],
    ratio,
  };
}

function latency(samples: Sample[], share: number): number {
  return quantile(
    samples.map(({ ms }) => ms),
    share,
  );
}

async function addTables({ url }: Laboratory, count: number): Promise<void> {
  await withClient(url, async (client) => {
    for (let n = 1; n <= count; n++) {
      await client.query(`
        create table internal.thing${n}s (
          id int primary key, parent_id int references internal.thing${Math.max(1, n - 1)}s,
          name text not null, amount numeric, is_open boolean, created_at timestamptz);
        grant select, insert, update, delete on internal.thing${n}s to internal_user`);
    }
  });
}
