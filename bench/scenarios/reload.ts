import { setTimeout as sleep } from "node:timers/promises";
import { withClient } from "../../src/postgres/client.ts";
import { createLaboratory, type Laboratory } from "../support/laboratory.ts";
import { atSteadyRate, saturate } from "../support/load.ts";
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
  const [small, large] = [await measure(lab, 5), await measure(wide, 2)];
  printTable(
    [
      "Schema",
      "Reload ms",
      "Usual p99 ms",
      "p99 ms during a reload",
      "Ratio",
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
  await saturate(server, lookup, { seconds: 5 });
  const usual = await atSteadyRate(server, lookup, PER_SECOND, () => sleep(10_000));
  const [during, durations] = [[], []];
  for (let count = 0; count < reloads; count++) {
    const startedAt = performance.now();
    during.push(...(await atSteadyRate(server, lookup, PER_SECOND, () => changeAndReload(lab))));
    durations.push(performance.now() - startedAt);
    await atSteadyRate(server, lookup, PER_SECOND, () => sleep(1000));
  }
  const [before, after] = [usual, during].map((samples) =>
    quantile(
      samples.map(({ ms }) => ms),
      0.99,
    ),
  );
  const errors = [...usual, ...during].filter(({ isError }) => isError).length;
  const ratio = after / before;
  const peak = server.megabytes("peak");
  return {
    cells: [
      format(median(durations)),
      format(before, 1),
      format(after, 1),
      format(ratio, 1),
      format(errors),
      format(peak),
    ],
    ratio,
  };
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
