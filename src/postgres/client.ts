import type pg from "pg";
import { Route } from "./route.ts";
import { RoutedClient } from "./routed-client.ts";

/** A pool or a client. */
export type Queryable = Pick<pg.ClientBase, "query">;

/** Opens one connection outside any pool. The caller ends it. A `name` goes over the URL's. */
export async function connect(url: string, name?: string): Promise<pg.Client> {
  const route = new Route(url, { name: name ?? "stillgate", isNameFixed: name !== undefined });
  return new RoutedClient({ route }).connect();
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

/** A transaction that is rolled back in the end, unless `work` has committed it. */
export async function withTrialTransaction<T>(
  client: Queryable,
  work: () => Promise<T>,
  isolation: "read committed" | "repeatable read" = "read committed",
): Promise<T> {
  await client.query(`begin isolation level ${isolation}`);
  try {
    return await work();
  } finally {
    // If the connection is gone, so is the transaction.
    await client.query("rollback").catch(() => undefined);
  }
}

/** Runs `work` inside the open transaction, and undoes it if it fails. */
export async function withSavepoint<T>(
  client: Queryable,
  work: () => Promise<T>,
  { keeps = true } = {},
): Promise<T> {
  await client.query("savepoint stillgate_work");
  const undo = "rollback to stillgate_work; release stillgate_work";
  const result = await work().catch(async (error: unknown) => {
    // If the connection is gone, the first error says why.
    await client.query(undo).catch(() => undefined);
    throw error;
  });
  await client.query(keeps ? "release stillgate_work" : undo);
  return result;
}

/** The same, but undoes it if it succeeds as well. */
export function withRollback<T>(client: Queryable, work: () => Promise<T>): Promise<T> {
  return withSavepoint(client, work, { keeps: false });
}

export async function majorVersion(client: Queryable): Promise<number> {
  const { rows } = await client.query<{ major: number }>(
    "select current_setting('server_version_num')::int / 10000 as major",
  );
  return rows[0]?.major ?? 0;
}
