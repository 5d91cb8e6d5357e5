import { beforeAll, expect } from "vitest";
import { refusalStatuses } from "../../../src/common/refusal.ts";
import { internalToken, readResponse } from "../../support/gateway.ts";
import { eventually } from "../../support/process.ts";
import { createLaboratory } from "../../support/project.ts";

export const LISTED = "query Listed { assays { totalCount } }";
export const READ = "{ sample(id: 1) { id } }";
export const WRITE = "mutation { withdrawSample(input: { id: 0 }) { __typename } }";
const MODERN = { accept: "application/graphql-response+json" };
export const SMALL_PAGE = 8;

export let lab, gateway, key, token, v1, internal;

beforeAll(async () => {
  const endpoints = {
    v1: { pool: { size: 2 }, persistedOperations: { manifest: "operations.json" } },
    internal: { simpleLists: true, limits: { pageSize: SMALL_PAGE } },
    v2: {
      schemas: ["api_v1"],
      limits: { statementTimeoutMs: 1000 },
      persistedOperations: { manifest: "apollo.json", only: true },
    },
  };
  lab = await createLaboratory({
    "stillgate.config.json": JSON.stringify({ endpoints }),
    "operations.json": JSON.stringify({ listed: LISTED }),
    "apollo.json": JSON.stringify({
      operations: Object.entries({ listed: LISTED, READ, WRITE }).map(([id, body]) => ({
        id,
        body,
      })),
    }),
  });
  await lab.database.query(`insert into stillgate.contracts (version, sdl, lifecycle, operations)
    select 'v2', sdl, lifecycle, operations from stillgate.contracts`);
  await lab.database.query(`
    create function internal.names(first text, last text) returns text[] language sql stable
      return array[first, last];
    create function internal.size_of(file bytea) returns integer language sql stable
      return length(file)`);
  gateway = await lab.serve();
  [{ key }, token] = [await lab.createKey(1), await internalToken({ user_id: 1 })];
  [v1, internal] = [gateway.partner(key), gateway.internal(token)];
});

export const times = (count, each, separator = " ") =>
  Array.from({ length: count }, (_, at) => each(at)).join(separator);
export const nested = (depth, open, middle, close) =>
  open.repeat(depth) + middle + close.repeat(depth);

export async function send(body, { method = "POST", search = "", headers = {} } = {}) {
  const usual = { authorization: `Bearer ${key}`, "content-type": "application/json" };
  const init = { method, body, headers: { ...usual, ...headers } };
  return readResponse(await fetch(`${gateway.url}/v1/graphql${search}`, init));
}

/** The statement that one of the endpoint's connections began last, once it has ended. */
function lastStatement(endpoint) {
  return eventually(async () => {
    const [last] = await lab.database.query(
      `select query_start::text as at, query, state from pg_stat_activity
       where datname = current_database() and application_name = $1 and query <> ''
       order by query_start desc limit 1`,
      [`stillgate ${endpoint}`],
    );
    return last?.state === "idle" && last;
  });
}

/**
 * A version looks for drift on its own pool, which hides what came before, so the call is repeated.
 * If the commit were the request's own, it would come every time.
 */
const isDriftWatch = ({ query }) => query === "commit";

export async function expectRefusedWithoutSql(endpoint, code, query, variables) {
  const call = endpoint === "v1" ? v1 : internal;
  const { answer, before, after } = await eventually(async () => {
    await call(LISTED);
    const before = await lastStatement(endpoint);
    const answer = await call(query, variables, { headers: MODERN });
    const after = await lastStatement(endpoint);
    return !isDriftWatch(after) && { answer, before, after };
  });
  expect([answer.code, answer.status]).toEqual([code, refusalStatuses[code]]);
  expect(answer.text.length).toBeLessThan(20_000);
  expect(after).toEqual(before);
}
