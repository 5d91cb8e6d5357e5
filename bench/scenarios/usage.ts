import { UsageRecorder } from "../../src/usage/recorder.ts";
import { withClient } from "../../src/postgres/client.ts";
import { createLaboratory, PARTNERS } from "../support/laboratory.ts";
import { interleave, type Plan, ratios } from "../support/rounds.ts";
import { startStillgate } from "../support/servers.ts";
import { format, median, printTable, spread, verdict } from "../support/statistics.ts";
import { workloadsFor } from "../support/workloads.ts";

const FLUSH_SECONDS = 10;

/** Rounds differ by more than the target, so the counting is also timed by itself. */
export async function usage(serverUrl: string, plan: Plan): Promise<void> {
  const lab = await createLaboratory(serverUrl, 100_000);
  await using counting = await startStillgate(lab);
  await using blind = await startStillgate(lab, "without usage", { usage: { enabled: false } });
  const { mix } = workloadsFor(lab);
  const [on, off] = await interleave(
    [
      [counting, mix],
      [blind, mix],
    ],
    { ...plan, rounds: plan.rounds * 2 + 1 },
  );
  const lost = ratios(on, off).map((ratio) => (1 - ratio) * 100);

  const calls = median(on.map(({ perSecond }) => perSecond)) * FLUSH_SECONDS;
  const operations = ["A", "B", "C"].map((type) =>
    Array.from({ length: 8 }, (_, n) => `${type}.f${n}`),
  );
  const alone = await withClient(lab.url, async (client) => {
    const recorder = new UsageRecorder(client, 400);
    const shares = [];
    for (let round = 0; round < plan.rounds; round++) {
      const startedAt = performance.now();
      for (let call = 0; call < calls; call++)
        recorder.record("v1", String(call % PARTNERS), operations[call % 3]);
      await recorder.flush();
      shares.push((performance.now() - startedAt) / (FLUSH_SECONDS * 10));
    }
    return shares;
  });
  printTable(
    ["Cost of counting usage", "%", "Target"],
    [
      ["Speed lost in the mix", spread(lost, 1), `3, ${verdict(median(lost) < 3)}`],
      [
        `Counting and flushing ${format(calls)} calls, of ${FLUSH_SECONDS} s`,
        spread(alone, 1),
        `3, ${verdict(median(alone) < 3)}`,
      ],
    ],
  );
}
