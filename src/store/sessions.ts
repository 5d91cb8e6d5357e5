import type { Queryable } from "../postgres/client.ts";

/** Remembers a signed-out token for as long as it would otherwise be valid. */
export async function endSession(client: Queryable, id: string, expiresAt: Date): Promise<void> {
  await client.query(
    `with forgotten as (delete from stillgate.ended_sessions where expires_at < now() - interval '1 day')
     insert into stillgate.ended_sessions values ($1, $2) on conflict do nothing`,
    [id, expiresAt],
  );
}

export async function endedSessions(client: Queryable): Promise<string[]> {
  const { rows } = await client.query<{ id: string }>("select id from stillgate.ended_sessions");
  return rows.map(({ id }) => id);
}
