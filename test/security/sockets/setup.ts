import { beforeAll } from "vitest";
import { internalToken } from "../../support/gateway.ts";
import { eventually } from "../../support/process.ts";
import { createLaboratory } from "../../support/project.ts";
import { connectSocket } from "../../support/sockets.ts";

export const CHANGES = "subscription { sampleChanged { event id sample { label } } }";
export const APP = "https://app.lab.example";

export let lab, gateway, v1, internal;

beforeAll(async () => {
  const endpoints = {
    v1: { limits: { socketsPerIdentity: 3, operationsPerSocket: 3, backlogEvents: 300 } },
    internal: { corsOrigins: [APP], limits: { operationsPerSocket: 3 } },
  };
  lab = await createLaboratory({ "stillgate.config.json": JSON.stringify({ endpoints }) });
  await lab.database
    .query(`create function internal.samples_filler(sample internal.samples, bytes integer)
    returns text language sql stable return repeat('x', bytes)`);
  gateway = await lab.apart.serve({
    NODE_OPTIONS: `--import=${new URL("clock.js", import.meta.url)}`,
  });
  [v1, internal] = [`${gateway.url}/v1/graphql`, `${gateway.url}/graphql`];
});

/** A key with a rate limit of its own also has its own count of sockets. */
export const keyOf = async (partner, grant?) =>
  (await lab.createKey(partner, { rateLimit: 1000, ...grant })).key;
export const asPartner = async (partner, grant?) => connectSocket(v1, await keyOf(partner, grant));
export const asStaff = async (claims?) =>
  connectSocket(internal, await internalToken({ user_id: 1, ...claims }));
export const notify = (channel, payload) =>
  lab.database.query("select pg_notify($1, $2)", [channel, payload]);
export const rename = (id, name) =>
  lab.database.query("update internal.samples set name = $2 where id = $1", [id, name]);

/** The protocol does not say when a subscription has begun; the metrics do. */
export async function begun(start) {
  const count = () => gateway.metric("stillgate_requests_total", { operation: "subscription" });
  const before = await count();
  const started = await start();
  await eventually(async () => (await count()) > before);
  return started;
}
export const follow = (peer, query = CHANGES, variables?) =>
  begun(() => peer.start(query, variables));
export const changes = (answers) => answers.map(({ data }) => data.sampleChanged);
