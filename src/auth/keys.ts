import { hash, randomBytes } from "node:crypto";
import { StillgateError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import {
  insertKey,
  type KeyGrant,
  lockKey,
  markRevoked,
  setGrant,
  type StoredKey,
} from "../store/keys.ts";

/** `sg_`, the public id, and 256 random bits. The prefix lets secret scanners find a leaked one. */
const KEY_FORMAT = /^sg_[0-9a-f]{12}_[0-9a-f]{64}$/;

export interface IssuedKey {
  id: string;
  key: string;
}

export function isKey(credential: string): boolean {
  return KEY_FORMAT.test(credential);
}

/** A key is too random to guess, so a fast hash is enough. */
export function hashKey(key: string): string {
  return hash("sha256", key);
}

export function keyState(key: StoredKey): "active" | "expired" | "revoked" {
  if (key.revokedAt) return "revoked";
  return key.expiresAt && key.expiresAt.getTime() <= Date.now() ? "expired" : "active";
}

/** What an identity takes from its key, as a text to compare. */
export function termsOf({ readOnly, allow, versions, rateLimit }: KeyGrant): string {
  return JSON.stringify([readOnly, allow, versions, rateLimit]);
}

export async function createKey(
  client: Queryable,
  grant: Partial<KeyGrant> & { partner: string },
  id = randomBytes(6).toString("hex"),
): Promise<IssuedKey> {
  const key = `sg_${id}_${randomBytes(32).toString("hex")}`;
  await insertKey(client, id, hashKey(key), {
    partner: grant.partner,
    label: grant.label ?? null,
    readOnly: grant.readOnly ?? false,
    allow: grant.allow ?? null,
    versions: grant.versions ?? null,
    rateLimit: grant.rateLimit ?? null,
    expiresAt: grant.expiresAt ?? null,
  });
  return { id, key };
}

/** Changes what is given, and gives the key as it then is. */
export async function updateKey(
  client: Queryable,
  id: string,
  changes: Partial<Omit<KeyGrant, "partner">>,
): Promise<StoredKey> {
  const key = { ...(await findActiveKey(client, id)), ...changes };
  await setGrant(client, id, key);
  return key;
}

/** A new key with the old one's rights and, unless one is given, its length of life. */
export async function rotateKey(
  client: Queryable,
  id: string,
  { overlapMs, expiresAt }: { overlapMs: number; expiresAt?: Date | undefined },
): Promise<IssuedKey & { expiresAt: Date | null; oldKeyExpiresAt: Date }> {
  const old = await findActiveKey(client, id);
  const oldEnd = old.expiresAt?.getTime() ?? Infinity;
  const latest = await latestOf(client, old);
  const sameLife =
    latest.expiresAt &&
    new Date(Date.now() + latest.expiresAt.getTime() - latest.createdAt.getTime());
  const oldKeyExpiresAt = new Date(Math.min(oldEnd, Date.now() + overlapMs));
  await setGrant(client, id, { ...old, expiresAt: oldKeyExpiresAt });
  const grant = { ...old, expiresAt: expiresAt ?? sameLife };
  const issued = await createKey(client, grant, latest === old ? successorId(id) : undefined);
  return { ...issued, expiresAt: grant.expiresAt, oldKeyExpiresAt };
}

/** Rotation cuts a key's life short, so only the last in its line of successors still shows it. */
async function latestOf(client: Queryable, key: StoredKey): Promise<StoredKey> {
  const successor = await lockKey(client, successorId(key.id));
  return successor ? latestOf(client, successor) : key;
}

/** The id of a key's first successor follows from its own. Ids are no secret. */
function successorId(id: string): string {
  return hashKey(id).slice(0, id.length);
}

export async function revokeKey(client: Queryable, id: string): Promise<void> {
  await findKey(client, id);
  await markRevoked(client, id);
}

async function findActiveKey(client: Queryable, id: string): Promise<StoredKey> {
  const key = await findKey(client, id);
  if (keyState(key) === "active") return key;
  throw new StillgateError("KEY_INACTIVE", `Key ${id} is ${keyState(key)}.`, {
    hint: "Make a new one: stillgate keys create",
  });
}

async function findKey(client: Queryable, id: string): Promise<StoredKey> {
  const key = await lockKey(client, id);
  if (key) return key;
  // What was typed may be a whole key, which must not be repeated.
  throw new StillgateError("KEY_NOT_FOUND", "No key has that id.", {
    hint: "An id is the 12 characters after sg_ in a key. See them all: stillgate keys list",
  });
}
