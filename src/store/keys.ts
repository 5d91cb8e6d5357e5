import { StillgateError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { instant, toDate, type WithInstants } from "./instants.ts";
import { isStoreMissing } from "./schema.ts";

/** What a key may do. Rotation carries it over. */
export interface KeyGrant {
  partner: string;
  label: string | null;
  readOnly: boolean;
  /** The types that it may read and the mutations that it may call. Null allows all. */
  allow: string[] | null;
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

/** Stands before a limited key's hash, so that a release which knows no limits finds no such key. */
const LIMITED = "limited:";

const IS_ACTIVE = "revoked_at is null and (expires_at is null or expires_at > now())";

const COLUMNS = `id, partner, label, read_only as "readOnly", versions, rate_limit as "rateLimit",
  ${instant("created_at")} as "createdAt", ${instant("expires_at")} as "expiresAt",
  ${instant("revoked_at")} as "revokedAt", ${instant("last_used_at")} as "lastUsedAt"`;

type KeyRow = WithInstants<Omit<StoredKey, "allow">> & { hash: string };

async function readKeys(
  client: Queryable,
  clauses: string,
  values: unknown[] = [],
): Promise<{ key: StoredKey; hash: string }[]> {
  const sql = `select hash, ${COLUMNS} from stillgate.api_keys ${clauses}`;
  const { rows } = await client.query<KeyRow>(sql, values);
  const limited = rows.filter(({ hash }) => hash.startsWith(LIMITED)).map(({ id }) => id);
  const limits = await readLimits(client, limited);
  return rows.map(({ hash, ...row }) => ({
    hash: hash.replace(LIMITED, ""),
    key: {
      ...row,
      allow: hash.startsWith(LIMITED) ? (limits.get(row.id) ?? []) : null,
      createdAt: toDate(row.createdAt),
      expiresAt: toDate(row.expiresAt),
      revokedAt: toDate(row.revokedAt),
      lastUsedAt: toDate(row.lastUsedAt),
    },
  }));
}

/** A store that has no limited key need not have their table. */
async function readLimits(client: Queryable, ids: string[]): Promise<Map<string, string[]>> {
  if (ids.length === 0) return new Map();
  const { rows } = await client.query<{ id: string; allow: string[] }>(
    "select id, allow from stillgate.key_limits where id = any ($1)",
    [ids],
  );
  return new Map(rows.map(({ id, allow }) => [id, allow]));
}

/** Gives what is to stand before the key's hash. */
async function writeLimits(client: Queryable, id: string, { allow }: KeyGrant): Promise<string> {
  if (!allow) return "";
  const sql = `insert into stillgate.key_limits values ($1, $2)
    on conflict (id) do update set allow = excluded.allow`;
  await client.query(sql, [id, allow]).catch((cause: unknown) => {
    if (!isStoreMissing(cause)) throw cause;
    throw new StillgateError(
      "STORE_BUSY",
      "A migration is still adding the table of keys' limits.",
      {
        hint: "Try again when it has ended.",
        cause,
      },
    );
  });
  return LIMITED;
}

export async function insertKey(
  client: Queryable,
  id: string,
  hash: string,
  grant: KeyGrant,
): Promise<void> {
  const { partner, label, readOnly, versions, rateLimit, expiresAt } = grant;
  const prefix = await writeLimits(client, id, grant);
  await client.query(
    `insert into stillgate.api_keys
       (id, hash, partner, label, read_only, versions, rate_limit, expires_at)
     values ($1, $2, $3, $4, $5, $6, $7, $8)`,
    [id, prefix + hash, partner, label, readOnly, versions, rateLimit, expiresAt],
  );
}

/** A key keeps its partner. Setting `hash` is what tells the gateways of new limits. */
export async function setGrant(client: Queryable, id: string, grant: KeyGrant): Promise<void> {
  const { label, readOnly, versions, rateLimit, expiresAt } = grant;
  await client.query(
    `update stillgate.api_keys
     set (hash, label, read_only, versions, rate_limit, expires_at) =
       ($2 || replace(hash, '${LIMITED}', ''), $3, $4, $5, $6, $7)
     where id = $1`,
    [id, await writeLimits(client, id, grant), label, readOnly, versions, rateLimit, expiresAt],
  );
}

export async function listKeys(client: Queryable): Promise<StoredKey[]> {
  return (await readKeys(client, "order by created_at, id")).map(({ key }) => key);
}

export async function activeKeys(client: Queryable): Promise<(StoredKey & { hash: string })[]> {
  const found = await readKeys(client, `where ${IS_ACTIVE} order by created_at, id`);
  return found.map(({ key, hash }) => ({ ...key, hash }));
}

export async function lockKey(client: Queryable, id: string): Promise<StoredKey | undefined> {
  return (await readKeys(client, "where id = $1 for update", [id]))[0]?.key;
}

export async function markRevoked(client: Queryable, id: string): Promise<void> {
  await client.query(
    "update stillgate.api_keys set revoked_at = coalesce(revoked_at, now()) where id = $1",
    [id],
  );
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
