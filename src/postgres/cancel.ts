import type { Socket } from "node:net";
import pg from "pg";
import { retire } from "./pool.ts";
import type { SqlWatcher } from "./watcher.ts";

/** A cancel costs PostgreSQL a process, and the pool a connection. Most statements end sooner. */
const GRACE_MS = 100;
/** A cancel that overtakes its statement is lost. */
const AGAIN_MS = 1000;

/** Stops the SQL of a query whose caller has gone, or that has to make room. It is not for mutations, which run to their end. */
export class Canceller implements SqlWatcher {
  isCancelled = false;
  readonly #next: SqlWatcher | undefined;
  readonly #running: pg.ClientBase[] = [];

  constructor(next?: SqlWatcher) {
    this.#next = next;
  }

  onSend(connection: pg.ClientBase, text: string): (error?: unknown) => void {
    if (this.isCancelled) {
      // Not even its rollback will be sent.
      if (connection.getTransactionStatus() !== "I") retire(connection);
      throw new Error("The query has been stopped.");
    }
    // The next may refuse it too, and then it is not running.
    const onAnswer = this.#next?.onSend(connection, text);
    this.#running.push(connection);
    return (error) => {
      const at = this.#running.indexOf(connection);
      if (at >= 0) this.#running.splice(at, 1);
      onAnswer?.(error);
    };
  }

  cancel(graceMs = GRACE_MS): void {
    if (this.isCancelled) return;
    this.isCancelled = true;
    this.#interruptAfter(graceMs);
  }

  #interruptAfter(ms: number): void {
    if (this.#running.length === 0) return;
    setTimeout(() => {
      for (const connection of this.#running) {
        // A cancel that comes late would hit the connection's next borrower.
        retire(connection);
        requestCancel(connection as unknown as Backend);
      }
      this.#interruptAfter(AGAIN_MS);
    }, ms).unref();
  }
}

/** What pg knows of a connection, and its types leave out. */
interface Backend {
  host: string;
  port: number;
  ssl: object | false;
  sslNegotiation: string;
  processID: number;
  secretKey: number;
}

interface Line extends Omit<pg.Connection, "stream"> {
  stream: Socket;
  connect(port: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processId: number, secretKey: number): void;
}

/** The protocol's own request needs no login and no free connection, and passes through poolers. */
function requestCancel({ host, port, ssl, sslNegotiation, processID, secretKey }: Backend): void {
  const line = new pg.Connection({ ssl, sslNegotiation } as pg.ConnectionConfig) as Line;
  const send = (): void => line.cancel(processID, secretKey);
  line.on("error", () => line.stream.destroy());
  line.on("sslconnect", send).on("connect", () => {
    if (!ssl) send();
    else if (sslNegotiation !== "direct") line.requestSsl();
  });
  // If it fails, the statement timeout is still there.
  setTimeout(() => line.stream.destroy(), 5 * AGAIN_MS).unref();
  if (host.startsWith("/")) line.connect(`${host}/.s.PGSQL.${port}`);
  else line.connect(port, host);
  line.stream.unref();
}
