// The least that these answers can cost: no GraphQL, no role, one prepared statement a request.
// As in the gateway, up to eight reads that arrive together share a round trip.
import { createServer } from "node:http";
import express from "express";
import pg from "pg";
import { nextTurn } from "../../src/common/turn.ts";
import { runBatch } from "../../src/postgres/batch.ts";
import { announce } from "./announce.ts";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });

/** `place` tells the calls of a batch apart. */
const FIELDS = `$1::int as place, s.id, s.barcode, s.name as label, s.status, s.volume_ul::float8 / 1000 as "volumeMl"`;
const OWN = "s.partner_id = $2 and s.deleted_at is null";

type Row = Record<string, unknown>;

interface Route {
  text: string;
  wrap: (rows: Row[]) => object;
}

const ROUTES: Record<string, Route> = {
  Lookup: {
    text: `select ${FIELDS} from internal.samples s where ${OWN} and s.id = $3`,
    wrap: ([sample]) => ({ sample }),
  },
  Page: {
    text: `select ${FIELDS}, p.name as project from internal.samples s
      join internal.projects p on p.id = s.project_id where ${OWN} order by s.id limit 50`,
    wrap: (rows) => ({
      samples: { nodes: rows.map((row) => ({ ...row, project: { name: row.project } })) },
    }),
  },
  Family: {
    text: `select ${FIELDS}, (
        select json_agg(r) from (
          select id, value from internal.results where sample_id = s.id order by id limit 10) r
      ) as results from internal.samples s where ${OWN} order by s.id limit 50`,
    wrap: (rows) => ({
      samples: { nodes: rows.map((row) => ({ ...row, results: { nodes: row.results ?? [] } })) },
    }),
  },
  Mutation: {
    text: `update internal.samples s set status = $4 where ${OWN} and s.id = $3
      returning $1::int as place, id, status`,
    wrap: ([sample]) => ({ updateSampleStatus: { sample } }),
  },
};

type Call = { values: unknown[] } & PromiseWithResolvers<Row[]>;

const forming = new Map<string, Call[]>();

function select(name: string, values: unknown[]): Promise<Row[]> {
  const call = { values, ...Promise.withResolvers<Row[]>() };
  const calls = forming.get(name) ?? [];
  if (calls.push(call) === 1) void nextTurn().then(() => send(name, calls));
  if (calls.length < 8 && name !== "Mutation") forming.set(name, calls);
  else forming.delete(name);
  return call.promise;
}

async function send(name: string, calls: Call[]): Promise<void> {
  if (forming.get(name) === calls) forming.delete(name);
  const { text } = ROUTES[name];
  const client = await pool.connect();
  const statements = calls.map(({ values }, place) => ({ name, text, values: [place, ...values] }));
  const { rows } = await runBatch(client, statements, statements[0]).finally(() =>
    client.release(),
  );
  const answers = calls.map((): Row[] => []);
  for (const row of rows as Row[]) {
    answers[row.place as number].push(row);
    row.place = undefined;
  }
  calls.forEach(({ resolve }, place) => resolve(answers[place]));
}

const app = express().post("/v1/graphql", express.json(), async (request, response) => {
  const { operationName: name, variables } = request.body;
  const rows = await select(name, [request.headers["x-partner"], ...Object.values(variables)]);
  response.json({ data: ROUTES[name].wrap(rows) });
});

announce(createServer(app.disable("etag")));
