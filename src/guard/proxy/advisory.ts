import { connect } from "../../postgres/client.ts";
import type { Call } from "../shared/session.ts";
import { Backend } from "../wire/backend.ts";

/**
 * A connection's session-level advisory locks, on a connection of their own. There they exclude
 * the tool's other connections, end with this one, and leave Stillgate's migration lock alone.
 */
export class AdvisoryLocks {
  readonly #url: string;
  readonly #patienceMs: number;
  #backend: Backend | undefined;

  constructor(url: string, patienceMs: number) {
    this.#url = url;
    this.#patienceMs = patienceMs;
  }

  /** Read-only and rolled back, so that nothing else in the statement passes the gate. */
  async call({ messages, answer }: Call): Promise<void> {
    const backend = (this.#backend ??= new Backend(await connect(this.#url), this.#url));
    backend.defer(`begin read only; set local lock_timeout = ${this.#patienceMs}`);
    try {
      await backend.exchange(messages, answer);
    } finally {
      await (await backend.client()).query("rollback");
    }
  }

  cancel(): void {
    this.#backend?.cancel();
  }

  /** The server would free them too, but only some time after the connection has closed. */
  async release(): Promise<void> {
    const client = await this.#backend?.client();
    this.#backend = undefined;
    await client?.query("select pg_advisory_unlock_all()").catch(() => undefined);
    await client?.end();
  }
}
