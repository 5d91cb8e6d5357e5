import { once } from "node:events";
import { createServer } from "node:net";
import { join } from "node:path";
import pg from "pg";

/** Runs `migrate(connect, url)`, and closes its connections. A failure is given back, not thrown. */
export async function runAgainst(url, migrate) {
  const clients = [];
  const connect = async (options = {}) => {
    const client = new pg.Client({ connectionString: url, ...options });
    await client.on("error", () => undefined).connect();
    clients.push(client);
    return client;
  };
  const outcome = await migrate(connect, url).then(
    (value) => ({ value }),
    (error) => ({ error }),
  );
  await Promise.all(clients.map((client) => client.end()));
  return outcome;
}

/** A command that does its work in this process, and exits with 1 if that throws. */
export async function toolOf(migrate) {
  const runs = [];
  const server = createServer(async (socket) => {
    socket.on("error", () => undefined);
    const outcome = await runAgainst(String(await once(socket, "data")), migrate);
    runs.push(outcome);
    socket.write(outcome.error ? "1" : "0");
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  const program = join(import.meta.dirname, "client.js");
  return { words: [process.execPath, program, `${server.address().port}`], runs };
}

/** What a client sees of each query: tags and rows or the error, and the transaction's status. */
export async function transcript(client, queries) {
  const seen = [];
  for (const query of queries) {
    const ready = once(client.connection, "readyForQuery");
    const answer = await client.query(query).then(
      (results) => [results].flat().map(({ command, rowCount, rows }) => [command, rowCount, rows]),
      ({ code, position }) => [code, position],
    );
    seen.push([query, answer, (await ready)[0].status]);
  }
  return seen;
}
