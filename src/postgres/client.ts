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

/** Runs `work` inside the open transaction, then undoes it, whether it succeeded or not. */
export async function withRollback<T>(client: Queryable, work: () => Promise<T>): Promise<T> {
  await client.query("savepoint stillgate_trial");
  try {
    return await work();
  } finally {
    await client.query("rollback to savepoint stillgate_trial; release savepoint stillgate_trial");
  }
}

export async function majorVersion(client: Queryable): Promise<number> {
  const { rows } = await client.query<{ major: number }>(
    "select current_setting('server_version_num')::int / 10000 as major",
  );
  return rows[0]?.major ?? 0;
}
