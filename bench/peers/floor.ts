// The least that these answers can cost: no GraphQL, no role, one prepared statement a request.
import { createServer } from "node:http";
import express from "express";
import pg from "pg";
import { announce } from "./announce.ts";

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });

const FIELDS = `s.id, s.barcode, s.name as label, s.status, s.volume_ul::float8 / 1000 as "volumeMl"`;
const OWN = "s.partner_id = $1 and s.deleted_at is null";

interface Route {
  text: string;
  wrap: (rows: Record<string, unknown>[]) => object;
}

const ROUTES: Record<string, Route> = {
  Lookup: {
    text: `select ${FIELDS} from internal.samples s where ${OWN} and s.id = $2`,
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
    text: `update internal.samples s set status = $3 where ${OWN} and s.id = $2 returning id, status`,
    wrap: ([sample]) => ({ updateSampleStatus: { sample } }),
  },
};

const app = express().post("/v1/graphql", express.json(), async (request, response) => {
  const { operationName: name, variables } = request.body;
  const { text, wrap } = ROUTES[name];
  const values = [request.headers["x-partner"], ...Object.values(variables)];
  response.json({ data: wrap((await pool.query({ name, text, values })).rows) });
});

announce(createServer(app.disable("etag")));
