import { SignJWT } from "jose";
import { JWT_SECRET, type Laboratory, PARTNERS } from "./laboratory.ts";

export interface Request {
  path?: string;
  partner: number;
  key: string;
  /** Without one, it is a GET. */
  body: string;
  idempotencyKey?: string;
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

export function workloadsFor({ samples, keys }: Laboratory): Record<WorkloadName, Workload> {
  const below = seeded();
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

const FILTERED = `query Filtered($partner: Int!, $least: Int!) {
  samples(first: 50, filter: { partnerId: { equalTo: $partner }, id: { greaterThan: $least } }) {
    nodes { id barcode name status volumeUl } } }`;
const GENERATED = `mutation Generated($id: Int!, $name: String!) {
  updateSample(input: { id: $id, patch: { name: $name } }) { sample { id name } } }`;

/** Those of /graphql, as a member of staff. */
export async function internalWorkloadsFor({
  samples,
}: Laboratory): Promise<Record<string, Workload>> {
  const key = await new SignJWT({ iss: "stillgate", aud: "stillgate:internal" })
    .setProtectedHeader({ alg: "HS256" })
    .setExpirationTime("1h")
    .sign(Buffer.from(JWT_SECRET));
  const below = seeded();
  const request = (query: string, variables: object): Request => ({
    path: "/graphql",
    partner: 0,
    key,
    body: JSON.stringify({ query, variables }),
  });
  return {
    "filtered page": () =>
      request(FILTERED, { partner: 1 + below(PARTNERS), least: below(samples / 2) }),
    "generated mutation": () =>
      request(GENERATED, { id: 1 + below(samples), name: `Sample ${below(samples)}` }),
  };
}

/** So that every run sends the same requests. */
function seeded(): (limit: number) => number {
  let seed = 1;
  return (limit) => (seed = (seed * 48_271) % 2_147_483_647) % limit;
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
