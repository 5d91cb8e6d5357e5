import { createLaboratory } from "../support/laboratory.ts";
import { saturate } from "../support/load.ts";
import { changeAndReload } from "../support/reload.ts";
import { type Server, startStillgate } from "../support/servers.ts";
import { format, printTable, verdict } from "../support/statistics.ts";
import { unseen, type Workload, workloadsFor } from "../support/workloads.ts";

const LIMIT_MB = 300;
const STEPS = 20;

export async function memory(serverUrl: string): Promise<void> {
  const lab = await createLaboratory(serverUrl, 100_000);
  const { mix, lookup } = workloadsFor(lab);
  const send = async (server: Server, workload: Workload, requests: number): Promise<void> => {
    if ((await saturate(server, workload, { requests })).errors > 0) process.exitCode = 1;
  };

  /** Level means that the last quarter's highest reading is within 10% of the second's. */
  const watch = async (
    name: string,
    step: (server: Server) => Promise<void>,
  ): Promise<string[]> => {
    await using server = await startStillgate(lab);
    await send(server, mix, 5000);
    const readings = [];
    for (let count = 0; count < STEPS; count++) {
      await step(server);
      readings.push(server.megabytes());
    }
    const quarters = [0, 1, 2, 3].map((n) =>
      Math.max(...readings.slice((n * STEPS) / 4, ((n + 1) * STEPS) / 4)),
    );
    const peak = server.megabytes("peak");
    const isLevel = quarters[3] <= quarters[1] * 1.1;
    return [
      name,
      quarters.map((each) => format(each)).join(", "),
      format(peak),
      verdict(peak < LIMIT_MB),
      verdict(isLevel),
    ];
  };

  printTable(
    ["Load", "MB in each quarter", "Peak", `Under ${LIMIT_MB} MB`, "Level"],
    [
      await watch("200 reloads, with traffic", async (server) => {
        for (let count = 0; count < 200 / STEPS; count++) {
          await Promise.all([changeAndReload(lab), send(server, mix, 100)]);
        }
      }),
      await watch("100,000 distinct documents", (server) =>
        send(server, unseen(lookup), 100_000 / STEPS),
      ),
    ],
  );
}
