import assert from "node:assert/strict";
import { Connection } from "../support/connection.ts";
import { createLaboratory } from "../support/laboratory.ts";
import { type Round, saturate } from "../support/load.ts";
import { interleave, type Plan, ratios } from "../support/rounds.ts";
import * as servers from "../support/servers.ts";
import { format, median, printTable, spread, sum, verdict } from "../support/statistics.ts";
import { internalWorkloadsFor, unseen, type Workload, workloadsFor } from "../support/workloads.ts";

/** The speed that Stillgate must have, over that of PostGraphile 5, of 4, and of the floor. */
const TARGETS: Record<string, number[]> = {
  lookup: [3.3, 2.2, 0.7],
  "page with parent": [3, 2.3, 0.7],
  "page with children": [2.8, 2.3],
  mutation: [2.4, 2, 0.7],
  "filtered page": [2],
  "generated mutation": [2],
};
const LIMIT_MB = 300;
const ALONE: Plan = { warmUpSeconds: 0.1, rounds: 5, seconds: 0.3, connections: 1 };
const FIRST_CALLS = 100;

type Workloads = [name: string, Workload][];

export async function compare(serverUrl: string, plan: Plan): Promise<void> {
  const lab = await createLaboratory(serverUrl, 100_000);
  await using stillgate = await servers.startStillgate(lab);
  await using five = await servers.startPostgraphile5(lab);
  await using four = await servers.startPostgraphile4(lab);
  await using floor = await servers.startFloor(lab);
  const all = [stillgate, five, four, floor];
  const workloads = Object.entries(workloadsFor(lab));
  for (const [, workload] of workloads) await assertAgreement(all, workload);

  await underLoad(all, workloads, plan);
  const unmixed = workloads.filter(([name]) => name !== "mix");
  await alone(all, unmixed);
  await firstCalls([stillgate, five, four], unmixed);
}

/** The same for /graphql, beside PostGraphile 5 on the tables. */
export async function internal(serverUrl: string, plan: Plan): Promise<void> {
  const lab = await createLaboratory(serverUrl, 100_000);
  const endpoints = { internal: { limits: { requestsPerMinute: 100_000_000 } } };
  await using stillgate = await servers.startStillgate(lab, "Stillgate", { endpoints });
  await using five = await servers.startPostgraphile5(lab, "internal");
  const all = [stillgate, five];
  const workloads = Object.entries(await internalWorkloadsFor(lab));
  for (const [, workload] of workloads) await assertAgreement(all, workload);
  await underLoad(all, workloads, plan);
}

const middle = (rounds: Round[], key: "p50" | "p99" | "cpu"): number =>
  median(rounds.map((round) => round[key]));

async function underLoad(all: servers.Server[], workloads: Workloads, plan: Plan): Promise<void> {
  const [figures, verdicts]: (string | number)[][][] = [[], []];
  for (const [name, workload] of workloads) {
    const results = await interleave(
      all.map((server) => [server, workload]),
      plan,
    );
    results.forEach((rounds, at) => {
      figures.push([
        name,
        all[at].name,
        spread(rounds.map(({ perSecond }) => perSecond)),
        format(middle(rounds, "p50"), 1),
        format(middle(rounds, "p99"), 1),
        format(middle(rounds, "cpu")),
        format(all[at].megabytes()),
        sum(rounds.map(({ errors }) => errors)),
      ]);
    });
    const [ours, ...others] = results;
    const against = others.flatMap((theirs, at) => {
      const [each, target] = [ratios(ours, theirs), TARGETS[name]?.[at]];
      return [
        spread(each, 2),
        target ? `${format(target, 1)}, ${verdict(median(each) >= target)}` : "none",
      ];
    });
    const isTailAhead = others
      .slice(0, 2)
      .every((peer) => middle(ours, "p99") < middle(peer, "p99"));
    verdicts.push([name, ...against, verdict(isTailAhead), verdict(all[0].megabytes() < LIMIT_MB)]);
  }
  const peers = all.slice(1).flatMap(({ name }) => [`To ${name}`, "Target"]);
  printTable(["Workload", ...peers, "p99 ahead", `Under ${LIMIT_MB} MB`], verdicts);
  printTable(
    ["Workload", "Server", "Requests a second", "p50 ms", "p99 ms", "CPU µs", "MB", "Errors"],
    figures,
  );
}

async function alone(all: servers.Server[], workloads: Workloads): Promise<void> {
  const rows = [];
  for (const [name, workload] of workloads) {
    const results = await interleave(
      all.map((server) => [server, workload]),
      ALONE,
    );
    rows.push([name, ...results.map((rounds) => format(middle(rounds, "p50"), 2))]);
  }
  printTable(["One connection, p50 ms", ...all.map(({ name }) => name)], rows);
}

/** Each document has a new alias, so a server may still know its SQL. */
async function firstCalls(all: servers.Server[], workloads: Workloads): Promise<void> {
  const rows = [];
  for (const [name, workload] of workloads) {
    const row = [name];
    for (const server of all) {
      const load = { requests: FIRST_CALLS, connections: 1 };
      const { p50, errors } = await saturate(server, unseen(workload), load);
      assert.equal(errors, 0);
      row.push(format(p50, 2));
    }
    rows.push(row);
  }
  printTable(["A document's first call, p50 ms", ...all.map(({ name }) => name)], rows);
}

async function assertAgreement(all: servers.Server[], workload: Workload): Promise<void> {
  const connections = await Promise.all(all.map(({ url }) => Connection.open(url)));
  for (let count = 0; count < 100; count++) {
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
