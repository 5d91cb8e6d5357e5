import { createLaboratory } from "../support/laboratory.ts";
import { interleave, type Plan, ratios } from "../support/rounds.ts";
import { startStillgate } from "../support/servers.ts";
import { median, printTable, spread, verdict } from "../support/statistics.ts";
import { workloadsFor } from "../support/workloads.ts";

export async function scale(serverUrl: string, plan: Plan): Promise<void> {
  const small = await createLaboratory(serverUrl, 100_000);
  const large = await createLaboratory(serverUrl, 1_000_000);
  await using onSmall = await startStillgate(small);
  await using onLarge = await startStillgate(large);

  const rows = [];
  for (const name of ["lookup", "page with parent"] as const) {
    const [usual, tenfold] = await interleave(
      [
        [onSmall, workloadsFor(small)[name]],
        [onLarge, workloadsFor(large)[name]],
      ],
      plan,
    );
    const kept = ratios(tenfold, usual).map((ratio) => ratio * 100);
    rows.push([name, spread(kept), `80, ${verdict(median(kept) >= 80)}`]);
  }
  printTable(["Workload", "% of the speed kept at 1,000,000 samples", "Target"], rows);
}
