import { type Laboratory, PARTNERS } from "./laboratory.ts";

export interface Request {
  partner: number;
  key: string;
  body: string;
}

/** Gives the next request. */
export type Workload = () => Request;

export type WorkloadName =
  "lookup" | "page with parent" | "page with children" | "mutation" | "mix";

const FIELDS = "id barcode label status volumeMl";
const DOCUMENTS = {
  Lookup: `query Lookup($id: Int!) { sample(id: $id) { ${FIELDS} } }`,
  Page: `query Page { samples(first: 50) { nodes { ${FIELDS} project { name } } } }`,
  Family: `query Family {
    samples(first: 50) { nodes { ${FIELDS} results(first: 10) { nodes { id value } } } } }`,
  Mutation: `mutation Mutation($id: Int!, $status: SampleStatus!) {
    updateSampleStatus(input: { id: $id, status: $status }) { sample { id status } } }`,
};

/** Seeded, so that every run sends the same requests. */
export function workloadsFor({ samples, keys }: Laboratory): Record<WorkloadName, Workload> {
  let seed = 1;
  const below = (limit: number): number => (seed = (seed * 48_271) % 2_147_483_647) % limit;
  const anyIdOf = (partner: number): number => partner + PARTNERS * below(samples / PARTNERS);
  const request = (partner: number, name: keyof typeof DOCUMENTS, variables = {}): Request => ({
    partner,
    key: keys[partner],
    body: JSON.stringify({ query: DOCUMENTS[name], operationName: name, variables }),
  });

  const lookup = (partner = 1): Request => request(partner, "Lookup", { id: anyIdOf(partner) });
  const page = (partner = 1): Request => request(partner, "Page");
  // Each sample alternates between two statuses, as setting the same one again writes nothing.
  const isReceived = new Uint8Array(samples + 1);
  const mutation = (partner = 1): Request => {
    const id = anyIdOf(partner);
    isReceived[id] ^= 1;
    const status = isReceived[id] ? "RECEIVED" : "IN_ANALYSIS";
    return request(partner, "Mutation", { id, status });
  };
  const mix = (): Request => {
    const share = below(10);
    return (share < 7 ? lookup : share < 9 ? page : mutation)(1 + below(PARTNERS));
  };
  const family = (): Request => request(1, "Family");
  return { lookup, "page with parent": page, "page with children": family, mutation, mix };
}

let documents = 0;

/** The same requests, each in a document that no server has seen. */
export function unseen(workload: Workload): Workload {
  return () => {
    const request = workload();
    const body = request.body.replace(/\{(?:\s|\\n)*(?=\w+\()/, `{ a${documents++}: `);
    return { ...request, body };
  };
}
