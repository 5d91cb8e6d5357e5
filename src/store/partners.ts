import type { Queryable } from "../postgres/client.ts";

/** By the partner's id. */
export async function partnerNames(client: Queryable): Promise<Map<string, string>> {
  const { rows } = await client.query<{ id: string; name: string }>(
    "select id, name from stillgate.partners order by id",
  );
  return new Map(rows.map(({ id, name }) => [id, name]));
}

/** Without a name, the partner goes by its id again. */
export async function namePartner(client: Queryable, id: string, name?: string): Promise<void> {
  if (name === undefined) await client.query("delete from stillgate.partners where id = $1", [id]);
  else {
    await client.query(
      "insert into stillgate.partners values ($1, $2) on conflict (id) do update set name = $2",
      [id, name],
    );
  }
}
