import { randomUUID } from "node:crypto";
import { createLaboratory } from "../support/laboratory.ts";
import { interleave, type Plan, ratios } from "../support/rounds.ts";
import { startStillgate } from "../support/servers.ts";
import { median, printTable, spread, verdict } from "../support/statistics.ts";
import { workloadsFor } from "../support/workloads.ts";

const TARGET = 0.6;

/** What an Idempotency-Key costs a mutation. */
export async function retries(serverUrl: string, plan: Plan): Promise<void> {
  const lab = await createLaboratory(serverUrl, 10_000);
  await using server = await startStillgate(lab);
  const { mutation } = workloadsFor(lab);
  const [keyed, plain] = await interleave(
    [
      [server, () => ({ ...mutation(), idempotencyKey: randomUUID() })],
      [server, mutation],
    ],
    plan,
  );
  const rates = [plain, keyed].map((rounds) => spread(rounds.map(({ perSecond }) => perSecond)));
  const share = ratios(keyed, plain);
  printTable(
    ["Mutations a second", "With a key", "Ratio", "Target"],
    [[...rates, spread(share, 2), `${TARGET}, ${verdict(median(share) >= TARGET)}`]],
  );
}
