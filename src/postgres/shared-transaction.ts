import type { PgClient, WithPgClient } from "postgraphile/@dataplan/pg";
import { afterPatience } from "../common/patience.ts";
import type { PgSettings } from "./adaptor.ts";
import { DISCARD_PLANS, isStalePlan } from "./stale.ts";

const NESTED =
  "A plan has waited too long for the one connection of a request with an Idempotency-Key. A plugin must not borrow a client while it holds one.";

/**
 * Runs all the loans of one operation in one transaction, each in a savepoint. A loan fails or
 * succeeds as it would in a transaction of its own, but nothing commits before the whole does.
 */
export class SharedTransaction {
  /** Whether a loan has succeeded, so that a commit may write something. */
  hasWork = false;
  readonly #client: PgClient;
  readonly #own: PgSettings;
  readonly #waitMs: number;
  readonly #everSet = new Set<string>();

  /** `own` are the settings between loans. A loan waits up to `waitMs` for its turn. */
  constructor(client: PgClient, own: PgSettings, waitMs: number) {
    [this.#client, this.#own, this.#waitMs] = [client, own, waitMs];
  }

  readonly withPgClient: WithPgClient = (settings, work) =>
    this.#lend(settings, work).catch((error: unknown) => {
      if (!isStalePlan(error)) throw error;
      return this.#lend(settings, (client) => client.query(DISCARD_PLANS).then(() => work(client)));
    });

  readonly #lend: WithPgClient = (settings, work) =>
    new Promise((resolve, reject) => {
      let isLate = false;
      const cancel = afterPatience(this.#waitMs, () => {
        isLate = true;
        reject(new Error(NESTED));
      });
      const loan = this.#client.withTransaction(async (client) => {
        cancel();
        if (isLate) throw new Error(NESTED);
        await this.#apply(client, settings ?? {});
        const result = await work(client);
        // What a commit would check and trigger, while the caller's role and claims still hold.
        await client.query({ text: "set constraints all immediate" });
        await client.query({ text: "set constraints all deferred" });
        this.hasWork = true;
        return result;
      });
      loan.finally(cancel).then(resolve, reject);
    });

  /** Leaves the caller's role and claims. */
  returnToLogin(): Promise<void> {
    return this.#apply(this.#client, {});
  }

  /** A setting outlasts its savepoint, so those of earlier loans are reset, which null does. */
  async #apply(client: PgClient, settings: PgSettings): Promise<void> {
    const wanted = { ...this.#own, ...settings };
    for (const name in wanted) this.#everSet.add(name);
    const names = [...this.#everSet];
    await client.query({
      text: `select pg_catalog.set_config(name, value, true)
        from unnest($1::text[], $2::text[]) as settings (name, value)`,
      values: [names, names.map((name) => wanted[name] ?? null)],
    });
  }
}
