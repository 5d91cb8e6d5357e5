import { SignJWT } from "jose";
import { afterAll } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { forServing } from "../../src/config/serving.ts";
import { openPorts } from "../../src/serve.ts";
import { createLog } from "../../src/telemetry/log.ts";
import { startCli } from "./process.ts";

export const JWT_SECRET = "a secret that only these tests use";

/** A token for the internal endpoint. A claim given as undefined is left out. */
export function internalToken(claims = {}, secret = JWT_SECRET) {
  const exp = Math.floor(Date.now() / 1000) + 600;
  return new SignJWT({ iss: "stillgate", aud: "stillgate:internal", exp, ...claims })
    .setProtectedHeader({ alg: "HS256" })
    .sign(Buffer.from(secret));
}

/** `{ status, headers, text, body, data, code }`, where `code` is that of the first error. */
export async function readResponse(response) {
  const text = await response.text();
  const isJson = /json/.test(response.headers.get("content-type") ?? "");
  const body = isJson ? JSON.parse(text) : undefined;
  const code = body?.errors?.[0]?.extensions?.code;
  return { status: response.status, headers: response.headers, text, body, data: body?.data, code };
}

/** A function `(query, variables, { headers, …body })` that posts to `url` with `credential`. */
export function graphqlClient(url, credential?) {
  return async (query, variables?, { headers = {}, ...rest } = {}) =>
    readResponse(
      await fetch(url, {
        method: "POST",
        headers: {
          "content-type": "application/json",
          ...(credential && { authorization: `Bearer ${credential}` }),
          ...headers,
        },
        body: JSON.stringify({ query, variables, ...rest }),
      }),
    );
}

const FREE_PORTS = { HOST: "127.0.0.1", PORT: "0", OPS_PORT: "0" };
const running = new Set();

afterAll(() => Promise.all([...running].map((gateway) => gateway.stop())));

/** What `stillgate serve` starts, but in this process, where the code is warm. */
export async function startGateway(dir, env) {
  const [environment, overrides] = [{ ...FREE_PORTS, ...env }, { shutdown: { graceMs: 100 } }];
  const config = forServing(await loadConfig({ dir, environment, overrides, toServe: true }));
  const gateway = { stdout: "", stop: () => running.delete(gateway) && opened.stop() };
  const log = createLog(config.logLevel, { write: (line) => (gateway.stdout += line) });
  const opened = await openPorts(config, log);
  running.add(gateway);
  await opened.core.start();
  return withClients(gateway, opened.urls);
}

/** The command itself, for tests of signals, of replicas, and of what a process prints or inherits. */
export async function spawnGateway(dir, env) {
  const cli = startCli(["serve", "--dir", dir], { ...FREE_PORTS, ...env });
  const [line] = await cli.prints(/^.*"msg":"listening".*$/m);
  return withClients(cli, JSON.parse(line));
}

function withClients(gateway, { api, internal, ops }) {
  return Object.assign(gateway, {
    url: api,
    internalUrl: internal,
    opsUrl: ops,
    partner: (key, version = "v1") => graphqlClient(`${api}/${version}/graphql`, key),
    internal: (token?) => graphqlClient(`${internal}/graphql`, token),
    /** The log so far, parsed. */
    logs: () =>
      gateway.stdout
        .split("\n")
        .slice(0, -1)
        .map((each) => JSON.parse(each)),
    /** The sum of a metric's series that have these labels. */
    async metric(name, labels = {}) {
      const text = await (await fetch(`${ops}/metrics`)).text();
      return text
        .split("\n")
        .filter((each) => each.split(/[{ ]/)[0] === name)
        .filter((each) => Object.entries(labels).every(([k, v]) => each.includes(`${k}="${v}"`)))
        .reduce((sum, each) => sum + Number(each.split(" ").at(-1)), 0);
    },
  });
}
