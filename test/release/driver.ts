// Drives the code in any folder alike: a release when it is recorded, and today's in the test.
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { dirname, join } from "node:path";

export const JWT_SECRET = "a secret that only the releases' tests use";

/** A mutation with an Idempotency-Key, as `post` takes it after the credential. */
export const RETRIED = [
  `mutation { bookParcel(input: { reference: "Once", destination: "Oslo", weightGrams: 1 }) {
    parcel { id } } }`,
  {},
  { "idempotency-key": "kept" },
];

/** `source` is a checkout of Stillgate, and `dir` a project. Both commands and gateway run here. */
export async function drive(source, dir, databaseUrl) {
  const { run } = await import(join(source, "src/cli/program.ts"));
  const { createGateway } = await import(join(source, "src/index.ts"));
  return {
    source,
    dir,
    databaseUrl,

    write(path, text) {
      mkdirSync(dirname(join(dir, path)), { recursive: true });
      writeFileSync(join(dir, path), text);
    },

    /** Runs a command line with `--json`: `{ code, json }`. */
    async stillgate(line) {
      Object.assign(process.env, { DATABASE_URL: databaseUrl, JWT_SECRET });
      const { log, error } = console;
      let output = "";
      Object.assign(console, { log: (text) => (output += text), error: () => undefined });
      try {
        const code = await run(["node", "stillgate", ...line.split(" "), "--json", "--dir", dir]);
        return { code: code ?? 0, json: JSON.parse(output) };
      } finally {
        Object.assign(console, { log, error });
        process.exitCode = undefined;
      }
    },

    async serve() {
      Object.assign(process.env, { DATABASE_URL: databaseUrl, JWT_SECRET });
      const gateway = await createGateway({ dir, logLevel: "silent" });
      const servers = [gateway.handler, gateway.opsHandler].map((handler) =>
        createServer(handler).listen(0, "127.0.0.1"),
      );
      await Promise.all(servers.map((server) => once(server, "listening")));
      const [api, ops] = servers.map((server) => `http://127.0.0.1:${server.address().port}`);
      return {
        api,
        ops,
        members: Object.keys(gateway),
        post: (path, credential, query, variables?, headers = {}) =>
          fetch(api + path, {
            method: "POST",
            headers: {
              "content-type": "application/json",
              authorization: `Bearer ${credential}`,
              ...headers,
            },
            body: JSON.stringify({ query, variables }),
          }),
        async close() {
          for (const server of servers) server.close().closeAllConnections();
          await gateway.close();
        },
      };
    },
  };
}
