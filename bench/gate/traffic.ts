import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "../support/connection.ts";
import { PARTNERS, type Project } from "./projects.ts";

/** Each pauses this long between calls, which makes up to 200 a second in all. */
const [CALLERS, PAUSE_MS] = [4, 20];
const MAX_CALLS = 200_000;

export interface Seen {
  longestMs: number;
  failures: number;
}

let barcodes = 0;

/** Steady lookups and pages, and with `writes` inserts and updates, through a gateway, for as long as `work` takes. */
export async function underTraffic<T>(
  url: string,
  project: Project,
  work: () => Promise<T>,
  { writes = true } = {},
): Promise<T & Seen> {
  const seen: Seen = { longestMs: 0, failures: 0 };
  let isRunning = true;
  const callers = Array.from({ length: CALLERS }, async (_, caller) => {
    const connection = await Connection.open(url);
    for (let turn = 0; isRunning && turn < MAX_CALLS; turn++) {
      const id = ((turn * 1_236_067 + caller * 104_729) % project.samples) + 1;
      const partner = ((id - 1) % PARTNERS) + 1;
      const body = JSON.stringify(requestFor(turn % (writes ? 4 : 2), id, partner));
      const started = performance.now();
      const { isError } = await connection.send({ partner, key: project.keys[partner], body });
      seen.longestMs = Math.max(seen.longestMs, Math.round(performance.now() - started));
      seen.failures += Number(isError);
      await sleep(PAUSE_MS);
    }
    connection.close();
  });
  try {
    await sleep(300);
    return Object.assign(seen, await work());
  } finally {
    isRunning = false;
    await Promise.all(callers);
  }
}

function requestFor(kind: number, id: number, partner: number): object {
  return [
    { query: "query ($id: Int!) { sample(id: $id) { label volumeMl } }", variables: { id } },
    { query: "{ samples(first: 20) { nodes { id label } } }" },
    {
      query:
        "mutation ($input: RegisterSampleInput!) { registerSample(input: $input) { sample { id } } }",
      variables: {
        input: {
          projectId: partner,
          barcode: `NEW-${process.pid}-${++barcodes}`,
          label: "New",
          volumeMl: 1,
        },
      },
    },
    {
      query:
        "mutation ($id: Int!) { updateSampleStatus(input: { id: $id, status: RECEIVED }) { sample { id } } }",
      variables: { id },
    },
  ][kind];
}
