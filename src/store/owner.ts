import type pg from "pg";
import { type Config, ownerUrl } from "../config/config.ts";
import { withClient, withTransaction } from "../postgres/client.ts";
import { ensureUsableStore } from "./schema.ts";

/** One transaction as the owner, on a store that exists. */
export function withStore<T>(config: Config, work: (client: pg.Client) => Promise<T>): Promise<T> {
  return withClient(ownerUrl(config), (client) =>
    withTransaction(client, async () => {
      await ensureUsableStore(client);
      return work(client);
    }),
  );
}
