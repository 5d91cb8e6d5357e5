import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import type pg from "pg";
import { cursorOf } from "../../src/changes/cursor.ts";
import { connect } from "../../src/postgres/client.ts";
import { insertWebhook } from "../../src/store/webhooks.ts";
import { newSecret } from "../../src/webhooks/send.ts";
import { createLaboratory, type Laboratory, PARTNERS } from "../support/laboratory.ts";
import type { Plan } from "../support/rounds.ts";
import { type Server, startStillgate } from "../support/servers.ts";
import { format, median, printTable, quantile, spread, verdict } from "../support/statistics.ts";

const ROWS = 100_000;
const WATCHES = {
  none: undefined,
  "a column": "partner_id",
  "an expression": "case when deleted_at is null then partner_id end",
};
const WEBHOOKS = 20;

export async function feed(serverUrl: string, plan: Plan): Promise<void> {
  const lab = await createLaboratory(serverUrl, 10_000);
  const client = await connect(lab.url);
  await writes(client, plan);
  await using gateway = await startStillgate(lab, "Stillgate", {
    webhooks: { allow: ["127.0.0.1"] },
  });
  await deliveries(client);
  await pages(client, lab, gateway);
  await client.end();
}

async function timed(work: () => Promise<unknown>): Promise<number> {
  const startedAt = performance.now();
  await work();
  return performance.now() - startedAt;
}

/** Three equal tables take turns. No gateway runs, so this is the writer's cost alone. */
async function writes(client: pg.Client, { rounds }: Plan): Promise<void> {
  const partners = Object.values(WATCHES);
  for (const [at, partner] of partners.entries()) {
    await client.query(`
      create table orders_${at} (id int primary key, partner_id int not null, status text, total numeric,
        note text, placed_on date, created_at timestamptz default now(), deleted_at timestamptz);
      create index on orders_${at} (partner_id, id);
      insert into orders_${at} select n, n % ${PARTNERS}, 'new', n, 'Order ' || n, current_date
      from generate_series(1, ${ROWS}) n`);
    if (partner)
      await client.query(
        `call stillgate.watch('orders_${at}', 'orders_${at}', 'id', '${partner}')`,
      );
  }
  const ways = {
    single: (table: string) => async () => {
      const text = `update ${table} set total = total + 1 where id = $1`;
      for (let id = 1; id <= 2000; id++) await client.query(text, [id * 50]);
    },
    bulk: (table: string) => () => client.query(`update ${table} set total = total + 1`),
  };
  const rows = [];
  for (const [way, commit] of [
    ["single", "on"],
    ["single", "off"],
    ["bulk", "on"],
  ] as const) {
    await client.query(`set synchronous_commit = ${commit}`);
    const times: number[][] = partners.map(() => []);
    for (let round = 0; round < rounds; round++) {
      await client.query("truncate stillgate.noted_changes");
      await client.query("vacuum analyze orders_0, orders_1, orders_2");
      for (const at of partners.keys()) times[at].push(await timed(ways[way](`orders_${at}`)));
    }
    for (const at of [1, 2]) {
      const slower = times[at].map((ms, round) => ms / times[0][round]);
      const [name, kept] = [Object.keys(WATCHES)[at], slower.map((ratio) => 100 / ratio)];
      rows.push(
        way === "bulk"
          ? [
              `${format(ROWS)} rows at once`,
              name,
              `${spread(slower, 2)} × the time`,
              `2, ${verdict(median(slower) <= 2)}`,
            ]
          : [
              `One row, synchronous_commit ${commit}`,
              name,
              `${spread(kept)}% of the rate`,
              `65, ${verdict(median(kept) >= 65)}`,
            ],
      );
    }
  }
  await client.query("truncate stillgate.noted_changes; reset synchronous_commit");
  printTable(["Update", "The partner is", "With the feed", "Target"], rows);
}

async function deliveries(client: pg.Client): Promise<void> {
  const arrivals = new Map<number, number>();
  const receiver = createServer(async (request, response) => {
    const { data } = (await json(request)) as { data: { key: { id: number } } };
    arrivals.set(data.key.id, performance.now());
    response.writeHead(204).end();
  });
  await once(receiver.listen(0, "127.0.0.1"), "listening");
  const url = `http://127.0.0.1:${(receiver.address() as AddressInfo).port}/`;
  const have = async (count: number): Promise<void> => {
    while (arrivals.size < count) await sleep(5);
  };
  while ((await client.query("select where stillgate.position_changes()")).rowCount);
  for (let partner = 1; partner <= WEBHOOKS; partner++) {
    const webhook = {
      id: `wh_${partner}`,
      partner: `${partner}`,
      version: "v1",
      url,
      types: ["Sample"],
    };
    await insertWebhook(client, webhook, newSecret());
  }
  const rename = (rows: string): Promise<unknown> =>
    client.query(`update internal.samples set name = md5(name) where ${rows}`);

  const rates = [];
  for (const [partners, changes] of [
    [WEBHOOKS, WEBHOOKS * 100],
    [WEBHOOKS, WEBHOOKS * 100],
    [1, 100],
  ]) {
    arrivals.clear();
    await rename(`partner_id <= ${partners}`);
    await have(1);
    rates.push((changes / (await timed(() => have(changes)))) * 1000);
  }
  arrivals.clear();
  const commits = new Map<number, number>();
  for (let n = 0; n < 1000; n++) {
    const id = Math.floor(n / WEBHOOKS) * PARTNERS + (n % WEBHOOKS) + 1;
    await rename(`id = ${id}`);
    commits.set(id, performance.now());
    await sleep(10);
  }
  await have(commits.size);
  const delays = [...commits].map(([id, at]) => (arrivals.get(id) ?? Infinity) - at);
  await client.query("delete from stillgate.webhooks");
  receiver.close().closeAllConnections();
  const p99 = quantile(delays, 0.99);
  printTable(
    ["Webhooks", "Result", "Target"],
    [
      [
        "Commit to receiver, p50 and p99",
        `${format(median(delays))} and ${format(p99)} ms`,
        `1,000, ${verdict(p99 < 1000)}`,
      ],
      ["Deliveries a second, to one webhook", format(rates[2]), ""],
      [`The same, to ${WEBHOOKS}`, format(rates[1]), ""],
    ],
  );
}

/** Pages of 100 with their rows, from cursors all over the log. */
async function pages(client: pg.Client, { keys }: Laboratory, { url }: Server): Promise<void> {
  const first = (Date.now() - 86_400_000) * 1000;
  const medians = [];
  await client.query("truncate stillgate.changes");
  for (const [from, size] of [
    [1, 10_000],
    [10_001, 10_000_000],
  ]) {
    await client.query(`insert into stillgate.changes (position, watch, partner, event, key, noted_at)
      select ${first} + n, 'samples', (n - 1) % ${PARTNERS} + 1, 'CREATED', jsonb_build_array((n - 1) % 10000 + 1), now()
      from generate_series(${from}, ${size}) n`);
    await client.query("vacuum analyze stillgate.changes");
    const times = [];
    for (let n = 0; n < 1000; n++) {
      const partner = (n % PARTNERS) + 1;
      const after = cursorOf(`${partner}`, first + Math.floor(((size - 10_000) * n) / 1000));
      const query =
        "query ($after: Cursor) { changes(after: $after) { nodes { cursor event key sample { id label } } } }";
      const headers = {
        "content-type": "application/json",
        authorization: `Bearer ${keys[partner]}`,
      };
      times.push(
        await timed(async () => {
          const body = JSON.stringify({ query, variables: { after } });
          const { data } = await (
            await fetch(`${url}/v1/graphql`, { method: "POST", headers, body })
          ).json();
          if (data.changes.nodes.length !== 100) throw new Error("The page is not full.");
        }),
      );
    }
    medians.push(median(times.slice(300)));
  }
  const ratio = medians[1] / medians[0];
  printTable(
    ["A page of 100, at 10,000 entries", "At 10 million", "Ratio", "Target"],
    [
      [
        ...medians.map((ms) => `${format(ms, 1)} ms`),
        format(ratio, 2),
        `1.5, ${verdict(ratio <= 1.5)}`,
      ],
    ],
  );
}
