import pg from "pg";
import { messageOf, StillgateError } from "../common/errors.ts";

/** A pool or a client. */
export type Queryable = Pick<pg.ClientBase, "query">;

export const CONNECT_TIMEOUT_MS = 10_000;

/** Opens one connection outside any pool. The caller ends it. */
export async function connect(url: string, purpose = "stillgate"): Promise<pg.Client> {
  const client = new pg.Client({
    connectionString: url,
    application_name: purpose,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
  });
  // A lost connection also fails the running query, which is where callers hear of it.
  client.on("error", () => undefined);
  try {
    await client.connect();
  } catch (cause) {
    const where = `${client.host}:${client.port}/${client.database ?? ""}`;
    throw new StillgateError(
      "DATABASE_UNREACHABLE",
      `Cannot connect to PostgreSQL at ${where}: ${messageOf(cause)}`,
      { hint: "Check that the server is running and that the database URL is right.", cause },
    );
  }
  return client;
}

export async function withClient<T>(
  url: string,
  work: (client: pg.Client) => Promise<T>,
): Promise<T> {
  const client = await connect(url);
  try {
    return await work(client);
  } finally {
    await client.end();
  }
}

export async function withTransaction<T>(client: Queryable, work: () => Promise<T>): Promise<T> {
  await client.query("begin");
  try {
    const result = await work();
    await client.query("commit");
    return result;
  } catch (error) {
    await client.query("rollback").catch(() => undefined);
    throw error;
  }
}

/** Runs `work` inside the open transaction, then undoes it, whether it succeeded or not. */
export async function withRollback<T>(client: Queryable, work: () => Promise<T>): Promise<T> {
  await client.query("savepoint stillgate_trial");
  try {
    return await work();
  } finally {
    await client.query("rollback to savepoint stillgate_trial; release savepoint stillgate_trial");
  }
}
