import assert from "node:assert/strict";
import { Connection } from "../support/connection.ts";
import { createLaboratory } from "../support/laboratory.ts";
import { saturate } from "../support/load.ts";
import { type Server, startStillgate } from "../support/servers.ts";
import { median, printTable, spread, verdict } from "../support/statistics.ts";
import { unseen, type Workload, workloadsFor } from "../support/workloads.ts";

const TARGET_MS = 50;
const DOCUMENTS = 15;

const PAGE = "totalCount pageInfo { hasNextPage hasPreviousPage startCursor endCursor }";
const around = (inner: string): string => `...Plain
  results(first: 2) { ${PAGE} nodes { id value recordedAt assay { id name unit } sample { ${inner} } } }
  custodyEvents(first: 2) { ${PAGE} nodes { id location occurredAt sample { ${inner} } } }
  project { id name createdAt samples(first: 2) { ${PAGE} nodes { ${inner} } } }`;

/** A version allows 100 relations and 1,000 selections. This has 100 and 979. */
export const AT_THE_LIMITS = `{
  samples(first: 2) { nodes { ...Far } }
  sample(id: 1) { ...Far }
  projects(first: 2) { nodes { id name partner { id name } samples(first: 2) { nodes { ...Near } } } }
  partner(id: 1) { id name }
}
fragment Far on Sample { ${around("...Middle")} }
fragment Middle on Sample { ${around("...Near")} }
fragment Near on Sample {
  ...Plain __typename
  project { __typename id nodeId name description createdAt }
  partner { __typename id nodeId name contactEmail }
}
fragment Plain on Sample {
  id nodeId partnerId projectId barcode label status volumeMl createdAt resultCount isCompleted
  receivedOn
}`;

/** How long others wait while a document at the limits has its first call. */
export async function limits(serverUrl: string): Promise<void> {
  const lab = await createLaboratory(serverUrl, 10_000);
  const { lookup } = workloadsFor(lab);
  const large = unseen(() => ({ ...lookup(), body: JSON.stringify({ query: AT_THE_LIMITS }) }));
  const rows = [];
  for (const compile of [true, false]) {
    await using server = await startStillgate(lab, "Stillgate", { compile });
    await saturate(server, lookup, { seconds: 1 });
    const calls = [];
    while (calls.length < DOCUMENTS) calls.push(await firstCall(server, large, lookup));
    const waits = calls.map(({ wait }) => wait);
    rows.push([
      compile ? "compiled" : "Grafast",
      spread(waits),
      compile ? `${TARGET_MS}, ${verdict(median(waits) < TARGET_MS)}` : "none",
      spread(calls.map(({ answer }) => answer)),
    ]);
  }
  printTable(["A document at the limits", "Others wait, ms", "Target", "Its answer, ms"], rows);
}

/** Lookups follow one another meanwhile; the slowest shows how long the process was blocked. */
async function firstCall(
  server: Server,
  large: Workload,
  lookup: Workload,
): Promise<{ wait: number; answer: number }> {
  const [own, other] = [await Connection.open(server.url), await Connection.open(server.url)];
  const timed = async (connection: Connection, workload: Workload): Promise<number> => {
    const startedAt = performance.now();
    const { body, isError } = await connection.send(workload());
    // An empty page has null for its cursors.
    assert(!isError || body.toString().startsWith('{"data":{'), body.toString());
    return performance.now() - startedAt;
  };
  let [wait, isRunning] = [0, true];
  const answer = timed(own, large).finally(() => (isRunning = false));
  while (isRunning) wait = Math.max(wait, await timed(other, lookup));
  for (const connection of [own, other]) connection.close();
  return { wait, answer: await answer };
}
