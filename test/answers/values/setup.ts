import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect } from "vitest";
import { connect } from "../../../src/postgres/client.ts";
import { columnOf, createEveryType } from "../../support/every-type.ts";
import { internalToken } from "../../support/gateway.ts";
import { eventually } from "../../support/process.ts";
import { openSocket } from "../../support/sockets.ts";
import { parseDigits } from "../../support/values.ts";

export const ENDPOINTS = ["v1", "internal", "v1 by Grafast", "internal by Grafast"];
export const TRANSPORTS = ["POST", "GET", "socket"];

const CONFIG = "stillgate.config.json";

export const isInternal = (endpoint) => endpoint.startsWith("internal");

export let project, oracle;
const targets = {};

beforeAll(async () => {
  const additions = readFileSync(join(import.meta.dirname, "additions.sql"), "utf8");
  project = await createEveryType(additions, {
    limits: { requestsPerMinute: 100_000, stallMsPerMinute: 60_000 },
  });
  await project.database.query(`alter database ${project.database.name} set timezone = 'UTC'`);
  const [{ key }, token] = [await project.createKey(1), await internalToken()];
  for (const suffix of ["", " by Grafast"]) {
    const config = { ...JSON.parse(project.read(CONFIG)), compile: !suffix };
    project.write({ [CONFIG]: JSON.stringify(config) });
    const gateway = await project.serve();
    expect(gateway.logs().filter(({ problems }) => problems?.length)).toEqual([]);
    targets[`v1${suffix}`] = { url: `${gateway.url}/v1/graphql`, credential: key, gateway };
    targets[`internal${suffix}`] = {
      url: `${gateway.internalUrl}/graphql`,
      credential: token,
      gateway,
    };
  }
  // It keeps the server's defaults, whatever the database's become.
  oracle = await connect(project.database.url, "oracle");
});

afterAll(() => oracle?.end());

export const rowsOf = async (text, values?) =>
  [await oracle.query(text, values)].flat().at(-1).rows;

/** Gives the gateway's next connections these settings, and ends those that it has. */
export async function useSettings(settings) {
  const { name } = project.database;
  await oracle.query(`alter database ${name} reset all`);
  for (const [key, value] of Object.entries({ timezone: "UTC", ...settings })) {
    await oracle.query(`alter database ${name} set ${key} = '${value}'`);
  }
  await oracle.query(`select pg_terminate_backend(pid, 30000) from pg_stat_activity
    where datname = current_database() and application_name ~ '^stillgate (v1|internal)$'`);
  for (const endpoint of ENDPOINTS) {
    await eventually(async () => !(await ask(endpoint, "{ things { totalCount } }")).errors);
  }
}

/** A socket whose `texts` are the frames as they came. */
export async function socketOf(endpoint) {
  const target = targets[endpoint];
  if (target.peer) return target.peer;
  const peer = Object.assign(await openSocket(target.url), { texts: [] });
  peer.socket.on("message", (data) => peer.texts.push(String(data)));
  peer.send({ type: "connection_init", payload: { authorization: `Bearer ${target.credential}` } });
  await eventually(() => peer.texts.length > 0);
  return (target.peer = peer);
}

let lastId = 0;

async function overSocket(endpoint, payload) {
  const { socket } = await socketOf(endpoint);
  const id = `ask ${++lastId}`;
  const answered = Promise.withResolvers();
  const listen = (data) => {
    const message = parseDigits(String(data));
    if (message.id !== id) return;
    socket.off("message", listen);
    const body = message.type === "error" ? { errors: message.payload } : message.payload;
    answered.resolve(JSON.stringify(body));
  };
  socket.on("message", listen).send(`{"type":"subscribe","id":"${id}","payload":${payload}}`);
  return answered.promise;
}

export async function fetchText(endpoint, search, body?) {
  const { url, credential } = targets[endpoint];
  const headers = { authorization: `Bearer ${credential}`, "content-type": "application/json" };
  return (await fetch(url + search, { method: body ? "POST" : "GET", headers, body })).text();
}

/** `variables` is JSON text, and in `data` each number stays as it was written. */
export async function ask(endpoint, query, variables = "{}", transport = "POST") {
  const body = `{"query":${JSON.stringify(query)},"variables":${variables}}`;
  const text = await {
    POST: () => fetchText(endpoint, "", body),
    GET: () => fetchText(endpoint, `?${new URLSearchParams({ query, variables })}`),
    socket: () => overSocket(endpoint, body),
  }[transport]();
  const { data, errors } = parseDigits(text);
  const [error] = errors ?? [];
  if (error?.extensions?.code === "INTERNAL_ERROR") {
    const { gateway } = targets[endpoint];
    const isIts = (line) => line.error && line.requestId === error.extensions.requestId;
    const logged = await eventually(() => gateway.logs().find(isIts));
    throw new Error(`No value may be an internal error: ${JSON.stringify(logged.error)}`);
  }
  return {
    text,
    data,
    json: JSON.stringify(data),
    errors,
    code: error?.extensions?.code,
    message: error?.message,
  };
}

/** Makes row 1 the only one, with these values by their types' names. */
export async function storeThing(values) {
  const columns = Object.keys(values).map((name) => columnOf({ name }));
  await rowsOf("truncate typed.things");
  await rowsOf(
    `insert into typed.things (id, ${columns}) values (1, ${columns.map((_, at) => `$${at + 1}`)})`,
    Object.values(values),
  );
}
