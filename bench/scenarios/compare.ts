import assert from "node:assert/strict";
import { Connection } from "../support/connection.ts";
import { createLaboratory } from "../support/laboratory.ts";
import { interleave, type Plan, ratios } from "../support/rounds.ts";
import * as servers from "../support/servers.ts";
import { format, median, printTable, spread, sum, verdict } from "../support/statistics.ts";
import { type Workload, workloadsFor } from "../support/workloads.ts";

/** The speed that Stillgate must have, over PostGraphile 5's and over PostGraphile 4's. */
const TARGETS: Record<string, number[]> = {
  lookup: [2, 1.5],
  mutation: [1.5, 1.2],
  "nested page": [1.2, 1.2],
};

export async function compare(serverUrl: string, plan: Plan): Promise<void> {
  const lab = await createLaboratory(serverUrl, 100_000);
  await using stillgate = await servers.startStillgate(lab);
  await using five = await servers.startPostgraphile5(lab);
  await using four = await servers.startPostgraphile4(lab);
  await using floor = await servers.startFloor(lab);
  const all = [stillgate, five, four, floor];
  const workloads = workloadsFor(lab);
  await assertAgreement(all, workloads.mix);

  const [figures, verdicts]: (string | number)[][][] = [[], []];
  for (const [name, workload] of Object.entries(workloads)) {
    const results = await interleave(
      all.map((server) => [server, workload]),
      plan,
    );
    const middle = (at: number, key: "p50" | "p99" | "cpu"): number =>
      median(results[at].map((round) => round[key]));
    results.forEach((rounds, at) => {
      figures.push([
        name,
        all[at].name,
        spread(rounds.map(({ perSecond }) => perSecond)),
        format(middle(at, "p50"), 1),
        format(middle(at, "p99"), 1),
        format(middle(at, "cpu")),
        format(all[at].megabytes()),
        sum(rounds.map(({ errors }) => errors)),
      ]);
    });
    const against = [1, 2].flatMap((peer) => {
      const [each, target] = [ratios(results[0], results[peer]), TARGETS[name]?.[peer - 1]];
      return [
        spread(each, 2),
        target ? `${format(target, 1)}, ${verdict(median(each) >= target)}` : "none",
      ];
    });
    const isTailNoWorse = middle(0, "p99") <= Math.min(middle(1, "p99"), middle(2, "p99"));
    verdicts.push([name, ...against, verdict(isTailNoWorse)]);
  }
  printTable(
    ["Workload", "To PostGraphile 5", "Target", "To PostGraphile 4", "Target", "p99 no worse"],
    verdicts,
  );
  printTable(
    ["Workload", "Server", "Requests a second", "p50 ms", "p99 ms", "CPU µs", "MB", "Errors"],
    figures,
  );
}

async function assertAgreement(all: servers.Server[], workload: Workload): Promise<void> {
  const connections = await Promise.all(all.map(({ url }) => Connection.open(url)));
  for (let count = 0; count < 300; count++) {
    const request = workload();
    let expected: unknown;
    for (const [at, connection] of connections.entries()) {
      const { body, isError } = await connection.send(request);
      assert(!isError, `${all[at].name} answered ${body}`);
      const answer = JSON.parse(body.toString());
      assert.deepEqual(
        answer,
        (expected ??= answer),
        `${all[at].name} disagrees on ${request.body}`,
      );
    }
  }
  for (const connection of connections) connection.close();
}
