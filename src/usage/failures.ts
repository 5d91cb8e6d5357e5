import { randomUUID } from "node:crypto";
import { hashKey, isKey } from "../auth/keys.ts";
import type { Queryable } from "../postgres/client.ts";
import { addFailures, type FailureCount } from "../store/failures.ts";
import { ifStored } from "../store/schema.ts";
import { storablePartner } from "../store/usage.ts";

/** Counts kept between two flushes. Beyond this, new ones are dropped. */
const MAX_COUNTS = 20_000;
/** Anyone can make up keys, which must not crowd out the counts of known partners. */
const MAX_COUNTS_FOR_KEYS = 2000;

export interface Failure {
  version: string;
  code: string;
  requestId: string;
  partner: string | undefined;
  /** The request's header. It tells whose calls fail on an expired or revoked key. */
  authorization: unknown;
}

/** Counts whose requests fail, and with which code. It sees no message and no value. */
export class FailureRecorder {
  #counts = new Map<string, FailureCount>();
  #unconfirmed: { id: string; counts: FailureCount[] } | undefined;

  record({ version, code, requestId: lastRequestId, partner, authorization }: Failure): void {
    const whose =
      partner === undefined ? keyIn(authorization) : { partner: storablePartner(partner) };
    if (!whose) return;
    const lastFailedAt = new Date();
    const key = JSON.stringify([version, code, whose, lastFailedAt.getUTCDate()]);
    const calls = (this.#counts.get(key)?.calls ?? 0) + 1;
    const room = partner === undefined ? MAX_COUNTS_FOR_KEYS : MAX_COUNTS;
    if (calls === 1 && this.#counts.size >= room) return;
    this.#counts.set(key, { version, code, ...whose, calls, lastFailedAt, lastRequestId });
  }

  /** A batch that fails is sent again under the same id, so it counts once. */
  async flush(store: Queryable): Promise<void> {
    await this.#send(store);
    if (this.#counts.size === 0) return;
    this.#unconfirmed = { id: randomUUID(), counts: [...this.#counts.values()] };
    this.#counts = new Map();
    await this.#send(store);
  }

  async #send(store: Queryable): Promise<void> {
    if (!this.#unconfirmed) return;
    await ifStored(addFailures(store, this.#unconfirmed.id, this.#unconfirmed.counts));
    this.#unconfirmed = undefined;
  }
}

function keyIn(authorization: unknown): { keyHash: string } | undefined {
  const credential = /^Bearer +(\S+) *$/i.exec(String(authorization))?.[1] ?? "";
  return isKey(credential) ? { keyHash: hashKey(credential) } : undefined;
}
