import { createLaboratory, PARTNERS } from "../support/laboratory.ts";
import { interleave, type Plan, ratios } from "../support/rounds.ts";
import { startStillgate } from "../support/servers.ts";
import { median, printTable, spread, verdict } from "../support/statistics.ts";
import type { Workload } from "../support/workloads.ts";

const FIELDS = ["id", "barcode", "label", "status", "volumeMl"];
const PAGE_INFO = "pageInfo { endCursor hasNextPage hasPreviousPage startCursor }";

/** One gateway gives the same values through either protocol. */
export async function rest(serverUrl: string, plan: Plan): Promise<void> {
  const lab = await createLaboratory(serverUrl, 100_000);
  await using gateway = await startStillgate(lab);
  const caller = { partner: 1, key: lab.keys[1] };
  let calls = 0;
  const nextId = (): number => 1 + ((PARTNERS * calls++) % lab.samples);
  const get = (target: string) => ({ ...caller, path: `/v1/rest/${target}`, body: "" });
  const post = (query: string, variables = {}) => ({
    ...caller,
    body: JSON.stringify({ query, variables }),
  });

  const twins: Record<string, [Workload, Workload]> = {
    lookup: [
      () => get(`samples/${nextId()}?fields=${FIELDS}`),
      () => post(`query ($id: Int!) { sample(id: $id) { ${FIELDS} } }`, { id: nextId() }),
    ],
    "page with parent": [
      () => get(`samples?first=50&fields=${FIELDS},project.name`),
      () => post(`{ samples(first: 50) { nodes { ${FIELDS} project { name } } ${PAGE_INFO} } }`),
    ],
  };
  // The two differ by less than one round does from the next.
  const longer = { ...plan, rounds: plan.rounds * 2 };
  const rows = [];
  for (const [name, workloads] of Object.entries(twins)) {
    const both = await interleave(
      workloads.map((workload) => [gateway, workload]),
      longer,
    );
    const ratio = ratios(both[0], both[1]);
    rows.push([
      name,
      ...both.map((rounds) => spread(rounds.map(({ perSecond }) => perSecond))),
      ...both.map((rounds) => spread(rounds.map(({ cpu }) => cpu))),
      spread(ratio, 2),
      `1, ${verdict(median(ratio) >= 1)}`,
    ]);
  }
  const header = ["REST a second", "GraphQL a second", "REST CPU µs", "GraphQL CPU µs"];
  printTable(["Request", ...header, "Ratio", "Target"], rows);
}
