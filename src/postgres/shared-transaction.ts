import type { WithPgClient } from "postgraphile/@dataplan/pg";
import { afterPatience } from "../common/patience.ts";
import type { LoanClient, PgSettings } from "./adaptor.ts";
import type { Statement } from "./batch.ts";
import { applying, type Setting } from "./loan.ts";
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
  readonly #client: LoanClient;
  readonly #own: PgSettings;
  readonly #waitMs: number;
  readonly #everSet = new Set<string>();

  /** `own` are the settings between loans. A loan waits up to `waitMs` for its turn. */
  constructor(client: LoanClient, own: PgSettings, waitMs: number) {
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
      const begin = (): Setting[] => {
        cancel();
        if (isLate) throw new Error(NESTED);
        return this.#settingsFor(settings ?? {});
      };
      this.#client
        .lendWithin(begin, work)
        .finally(cancel)
        .then((result) => {
          this.hasWork = true;
          resolve(result);
        }, reject);
    });

  /** The statement that leaves the caller's role and claims. */
  returnToLogin(): Statement {
    return applying(this.#settingsFor({}));
  }

  /** A setting outlasts its savepoint, so those of earlier loans are reset. */
  #settingsFor(settings: PgSettings): Setting[] {
    const wanted = { ...this.#own, ...settings };
    for (const name in wanted) this.#everSet.add(name);
    return [...this.#everSet].map((name) => [name, wanted[name] ?? null]);
  }
}
