import { coalesce } from "../common/coalesce.ts";
import type { Queryable } from "../postgres/client.ts";
import { databaseUnavailable } from "../postgres/pool.ts";
import { activeKeys, recordLastUse, type StoredKey } from "../store/keys.ts";
import { endedSessions, endSession } from "../store/sessions.ts";
import { readState, type StoreState } from "../store/state.ts";
import type { Identity } from "./identity.ts";
import { hashKey, keyState, termsOf } from "./keys.ts";

/** Nobody is let in on older knowledge than this, so a revocation holds within 2 s. */
const MAX_AGE_MS = 1500;
const LAST_USE_PRECISION_MS = 60_000;

/** The active keys and the signed-out tokens, held in memory and kept in step with the store. */
export class Credentials {
  readonly #store: Queryable;
  #keysByHash = new Map<string, StoredKey>();
  #keysById = new Map<string, StoredKey>();
  #endedSessions = new Set<string>();
  #revision: string | undefined;
  #checkedAt = -Infinity;
  #unsavedUses = new Map<string, number>();

  constructor(store: Queryable) {
    this.#store = store;
  }

  get isFresh(): boolean {
    return performance.now() - this.#checkedAt < MAX_AGE_MS;
  }

  /** Costs one small query unless something has changed. Gives the state that it saw. */
  readonly refresh = coalesce(async (): Promise<StoreState | undefined> => {
    const startedAt = performance.now();
    try {
      const state = await readState(this.#store);
      if (state?.credentialsRevision !== this.#revision) {
        const keys = state ? await activeKeys(this.#store) : [];
        this.#endedSessions = new Set(state && (await endedSessions(this.#store)));
        this.#keysByHash = new Map(keys.map((key) => [key.hash, key]));
        this.#keysById = new Map(keys.map((key) => [key.id, key]));
        this.#revision = state?.credentialsRevision;
      }
      this.#checkedAt = startedAt;
      return state;
    } catch (error) {
      throw databaseUnavailable(error);
    }
  });

  async findKey(secret: string): Promise<StoredKey | undefined> {
    if (!this.isFresh) await this.refresh();
    return this.#use(this.#keysByHash.get(hashKey(secret)));
  }

  /** Whether a credential that was valid has not expired, been revoked or changed since. */
  async stillHolds({
    kind,
    credentialId,
    terms,
    expiresAt = Infinity,
  }: Identity): Promise<boolean> {
    // A key's expiry can be moved, so only the store knows it.
    if (kind !== "key" && expiresAt <= Date.now()) return false;
    if (credentialId === undefined) return true;
    if (!this.isFresh) await this.refresh();
    if (kind === "token") return !this.hasEnded(credentialId);
    const key = this.#use(this.#keysById.get(credentialId));
    return key !== undefined && termsOf(key) === terms;
  }

  /** By what was last heard from the store, however long ago. */
  hasEnded(sessionId: string): boolean {
    return this.#endedSessions.has(sessionId);
  }

  async signOut({ kind, credentialId, expiresAt }: Identity): Promise<void> {
    if (kind !== "token" || credentialId === undefined || expiresAt === undefined) return;
    await endSession(this.#store, credentialId, new Date(expiresAt));
    await this.refresh();
  }

  async saveLastUses(): Promise<void> {
    const uses = this.#unsavedUses;
    if (uses.size === 0) return;
    this.#unsavedUses = new Map();
    await recordLastUse(this.#store, uses);
  }

  /** Undefined unless the key is active, in which case its use is noted. */
  #use(key: StoredKey | undefined): StoredKey | undefined {
    if (!key || keyState(key) !== "active") return undefined;
    if (Date.now() - (key.lastUsedAt?.getTime() ?? 0) > LAST_USE_PRECISION_MS) {
      key.lastUsedAt = new Date();
      this.#unsavedUses.set(key.id, Date.now());
    }
    return key;
  }
}
