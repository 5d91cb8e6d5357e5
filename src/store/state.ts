import type { Queryable } from "../postgres/client.ts";
import { isStoreMissing } from "./schema.ts";

export const RELOAD_CHANNEL = "postgraphile_watch";

export interface StoreState {
  reloadGeneration: number;
  credentialsRevision: string;
}

/** Undefined until something has created the store. Not for use inside a transaction. */
export async function readState(client: Queryable): Promise<StoreState | undefined> {
  try {
    const { rows } = await client.query<StoreState>(
      `select reload_generation as "reloadGeneration", credentials_revision as "credentialsRevision"
       from stillgate.state`,
    );
    return rows[0];
  } catch (error) {
    if (isStoreMissing(error)) return undefined;
    throw error;
  }
}

/** Asks every gateway to reload once the transaction commits. Gives the generation to wait for. */
export async function requestReload(client: Queryable): Promise<number> {
  const { rows } = await client.query<{ generation: number }>(
    `update stillgate.state set reload_generation = reload_generation + 1
     returning reload_generation as generation, pg_notify($1, '{"type":"manual"}')`,
    [RELOAD_CHANNEL],
  );
  return rows[0]?.generation ?? 0;
}
