import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { afterAll, beforeAll } from "vitest";
import { connect, withClient, withTransaction } from "../../src/postgres/client.ts";
import { STORE_MIGRATIONS } from "../../src/store/migrations.ts";
import { ensureGatewayRole } from "../../src/store/roles.ts";
import { internalToken, JWT_SECRET } from "../support/gateway.ts";
import { eventually } from "../support/process.ts";
import { createProject } from "../support/project.ts";

const SDL = `scalar BigInt
type Query {
  slow: Boolean, echo(term: String!): String, digits(term: String): Int
  payment(id: Int!): Payment
  payments(orderBy: [PaymentsOrderBy!] = [PRIMARY_KEY_ASC]): PaymentsConnection
}
type Payment { note: String }
type PaymentsConnection { nodes: [Payment]!, pageInfo: PageInfo! }
type PageInfo { hasNextPage: Boolean! }
enum PaymentsOrderBy { PRIMARY_KEY_ASC }
type Mutation { pay(input: PayInput!): PayPayload }
input PayInput { note: String, amount: BigInt }
type PayPayload { string: String, query: Query }
type Subscription { paymentChanged: PaymentChangedPayload }
type PaymentChangedPayload { id: Int }`;

const CONFIG = {
  shutdown: { graceMs: 60_000 },
  idempotency: { answerBytes: 2000 },
  endpoints: {
    v1: {
      roles: ["bank_partner"],
      jwt: { secret: JWT_SECRET },
      pool: { size: 3, share: 3, waitMs: 60_000 },
      limits: { statementTimeoutMs: 100_000, requestsPerMinute: 100_000, backlogEvents: 10 },
    },
    internal: {
      roles: ["bank_staff"],
      anonymousRole: "bank_stranger",
      anonymousFields: ["signOut"],
    },
  },
};

export const PAY = "mutation Pay($note: String) { pay(input: { note: $note }) { result: string } }";

/** `gateway` sends traces to `collector`. `replica` has no OTEL_* variable. */
export let bank, gateway, replica, key, otherKey, servingUrl;

export const collector = { url: "", posts: [] };
const receiver = createServer(async (request, response) => {
  collector.posts.push({ headers: request.headers, body: await buffer(request) });
  response.end();
});

beforeAll(async () => {
  const contract = (version) => ({
    [`test/contract/${version}/contract.json`]: '{ "format": 1 }',
    [`test/contract/${version}/schema.graphql`]: SDL,
  });
  const config = { ...CONFIG, endpoints: { ...CONFIG.endpoints, v2: { schemas: ["api_v1"] } } };
  bank = await createProject({
    "stillgate.config.json": JSON.stringify(config),
    ...contract("v1"),
    ...contract("v2"),
  });
  // The store is in format 1 until the first topic upgrades it.
  await withClient(bank.database.url, (client) =>
    withTransaction(client, async () => {
      await ensureGatewayRole(client);
      await client.query(`${STORE_MIGRATIONS[0]}; update stillgate.state set format = 1`);
      await client.query(readFileSync(new URL("bank.sql", import.meta.url), "utf8"));
      await client.query(`alter database ${bank.database.name} set datestyle = 'SQL, DMY'`);
    }),
  );
  [{ key }, { key: otherKey }] = [await bank.createKey(1), await bank.createKey(2)];

  await once(receiver.listen(0, "127.0.0.1"), "listening");
  collector.url = `http://127.0.0.1:${receiver.address().port}`;
  const login = { username: "bank_gateway", password: "test" };
  servingUrl = `${Object.assign(new URL(bank.database.url), login)}?application_name=bank`;
  [gateway, replica] = await Promise.all([
    bank.apart.serve({
      DATABASE_URL: servingUrl,
      OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
      OTEL_EXPORTER_OTLP_HEADERS: "x-collector-key=open",
      OTEL_BSP_SCHEDULE_DELAY: "20",
    }),
    bank.apart.serve({
      DATABASE_URL: servingUrl,
      NODE_OPTIONS: `--import=${new URL("host.js", import.meta.url)}`,
    }),
  ]);
});

afterAll(() => receiver.close().closeAllConnections());

export const partnerToken = (claims = {}) =>
  internalToken({ aud: "stillgate:partners", partner_id: 1, ...claims });

export const paid = (note) =>
  bank.database.query("select * from internal.payments where note = $1", [note]);

export const waiting = async () =>
  (
    await bank.database.query(`select from pg_stat_activity
      where datname = current_database() and wait_event = 'advisory'`)
  ).length;

export const untilWaiting = (count) => eventually(async () => (await waiting()) === count);

/** Slow calls wait until `work` has ended. */
export async function whileHeldUp(work) {
  const holder = await connect(bank.database.url);
  await holder.query("select pg_advisory_lock(7)");
  try {
    return await work();
  } finally {
    await holder.query("select pg_advisory_unlock(7)");
    await holder.end();
  }
}
