import type { Queryable } from "../postgres/client.ts";
import { instant, toDate, type WithInstants } from "./instants.ts";

/** What a key may do. Rotation carries it over. */
export interface KeyGrant {
  partner: string;
  label: string | null;
  readOnly: boolean;
  /** Null allows every version. */
  versions: string[] | null;
  /** Requests a minute. Null shares the partner's limit. */
  rateLimit: number | null;
  expiresAt: Date | null;
}

export interface StoredKey extends KeyGrant {
  id: string;
  createdAt: Date;
  revokedAt: Date | null;
  lastUsedAt: Date | null;
}

const COLUMNS = `id, partner, label, read_only as "readOnly", versions, rate_limit as "rateLimit",
  ${instant("created_at")} as "createdAt", ${instant("expires_at")} as "expiresAt",
  ${instant("revoked_at")} as "revokedAt", ${instant("last_used_at")} as "lastUsedAt"`;

type KeyRow = WithInstants<StoredKey>;

function toKey(row: KeyRow): StoredKey {
  return {
    ...row,
    createdAt: toDate(row.createdAt),
    expiresAt: toDate(row.expiresAt),
    revokedAt: toDate(row.revokedAt),
    lastUsedAt: toDate(row.lastUsedAt),
  };
}

const IS_ACTIVE = "revoked_at is null and (expires_at is null or expires_at > now())";

export async function insertKey(
  client: Queryable,
  id: string,
  hash: string,
  grant: KeyGrant,
): Promise<void> {
  const { partner, label, readOnly, versions, rateLimit, expiresAt } = grant;
  await client.query(
    `insert into stillgate.api_keys
       (id, hash, partner, label, read_only, versions, rate_limit, expires_at)
     values ($1, $2, $3, $4, $5, $6, $7, $8)`,
    [id, hash, partner, label, readOnly, versions, rateLimit, expiresAt],
  );
}

export async function listKeys(client: Queryable): Promise<StoredKey[]> {
  const { rows } = await client.query<KeyRow>(
    `select ${COLUMNS} from stillgate.api_keys order by created_at, id`,
  );
  return rows.map(toKey);
}

export async function activeKeys(client: Queryable): Promise<(StoredKey & { hash: string })[]> {
  const { rows } = await client.query<KeyRow & { hash: string }>(
    `select hash, ${COLUMNS} from stillgate.api_keys where ${IS_ACTIVE} order by created_at, id`,
  );
  return rows.map((row) => ({ ...toKey(row), hash: row.hash }));
}

export async function lockKey(client: Queryable, id: string): Promise<StoredKey | undefined> {
  const { rows } = await client.query<KeyRow>(
    `select ${COLUMNS} from stillgate.api_keys where id = $1 for update`,
    [id],
  );
  return rows.map(toKey)[0];
}

export async function markRevoked(client: Queryable, id: string): Promise<void> {
  await client.query(
    "update stillgate.api_keys set revoked_at = coalesce(revoked_at, now()) where id = $1",
    [id],
  );
}

export async function setExpiry(client: Queryable, id: string, expiresAt: Date): Promise<void> {
  await client.query("update stillgate.api_keys set expires_at = $2 where id = $1", [
    id,
    expiresAt,
  ]);
}

export async function recordLastUse(client: Queryable, uses: Map<string, number>): Promise<void> {
  // Skipping locked rows keeps replicas from deadlocking; the one that holds a row writes it.
  await client.query(
    `update stillgate.api_keys key
     set last_used_at = greatest(last_used_at, to_timestamp(used.at / 1000))
     from unnest($1::text[], $2::float8[]) used (id, at)
     where key.id = used.id
       and key.id in (select id from stillgate.api_keys where id = any ($1) for update skip locked)`,
    [[...uses.keys()], [...uses.values()]],
  );
}
