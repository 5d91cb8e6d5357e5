import type pg from "pg";
import { StillgateError } from "../../common/errors.ts";
import { type Queryable, withClient } from "../../postgres/client.ts";
import { encode, Framer, message, type Message } from "./frames.ts";
import { Ask, decodeError, Say } from "./messages.ts";

/** What guard holds in memory: of one answer, and of all that a command sends. */
export const MAX_HELD_BYTES = 512 * 2 ** 20;

export function tooLarge(what: string): StillgateError {
  return new StillgateError(
    "GUARD_UNSUPPORTED",
    `${what} exceeds ${MAX_HELD_BYTES / 2 ** 20} MiB.`,
    {
      hint: "Move that much data in smaller runs, or inside the database with INSERT … SELECT.",
    },
  );
}

/** Given the server's invitation to a COPY FROM STDIN, gives the data and its end. */
export type CopySource = (invitation: Message) => Promise<Message[]>;

/** A connection to the database, on which a tool's messages travel beside ordinary queries. */
export class Backend {
  /** Whether the last exchange was cancelled from here. */
  wasCancelled = false;
  /** For helpers that take a client. What was deferred runs first. */
  readonly queries = {
    query: async (...request: [string, unknown[]?]) => (await this.client()).query(...request),
  } as Queryable;
  /** Must hear of the tool's statements before they run. */
  admit: (sql: string[]) => Promise<void> = () => Promise.resolve();
  #client: pg.Client;
  #url: string;
  #deferred: string[] = [];
  #isBusy = false;
  #cancelling: Promise<unknown> | undefined;
  #pid: number | undefined;

  constructor(client: pg.Client, url: string) {
    this.#client = client;
    this.#url = url;
  }

  /** To a copy of the database, or back, between two transactions. */
  moveTo({ client, url }: { client: pg.Client; url: string }): void {
    if (client !== this.#client) [this.#client, this.#url, this.#pid] = [client, url, undefined];
    this.forgetDeferred();
  }

  /** Sends SQL with whatever goes next, which saves a round trip. It must not be able to fail. */
  defer(sql: string): void {
    this.#deferred.push(sql);
  }

  /** For when the transaction has been rolled back. */
  forgetDeferred(): void {
    this.#deferred = [];
  }

  /** The client, once all that was deferred has run. */
  async client(): Promise<pg.Client> {
    if (this.#deferred.length > 0) await this.#client.query(this.#deferred.splice(0).join("; "));
    return this.#client;
  }

  /** Undoes `work` if it fails, so that the open transaction stays usable. */
  async atomically<T>(work: () => Promise<T>): Promise<T> {
    this.defer("savepoint stillgate_statement");
    try {
      return await work();
    } catch (error) {
      this.defer("rollback to stillgate_statement");
      throw error;
    } finally {
      this.defer("release stillgate_statement");
    }
  }

  /**
   * Sends the messages and a Sync. The answer grows in `answer`; an error is thrown. A COPY, which
   * has a `copySource`, gets its Sync last: an early one is ignored or answered, as errors fall.
   */
  async exchange(messages: Message[], answer: Message[], copySource?: CopySource): Promise<void> {
    this.#pid ??= await this.#readPid();
    const deferred = this.#deferred.splice(0).join("; ");
    const opening = deferred ? [message(Ask.query, deferred)] : [];
    let [toSkip, bytes] = [opening.length, 0];
    let failure: Error | undefined;

    let owesSync = copySource !== undefined;

    const hear: Listener = (reply, send) => {
      bytes += reply.body.length;
      if (owesSync && toSkip === 0 && (reply.type === Say.error || reply.type === Say.complete)) {
        owesSync = false;
        send([message(Ask.sync)]);
      }
      if (reply.type === Say.error) failure ??= decodeError(reply.body);
      else if (reply.type === Say.ready) return toSkip-- === 0;
      else if (reply.type === Say.copyIn) {
        owesSync = false;
        const refusal = [message(Ask.copyFail, "no data was sent")];
        void (copySource?.(reply) ?? Promise.resolve(refusal))
          .catch((error: unknown) => ((failure ??= error as Error), refusal))
          .then((data) => send([...data, message(Ask.sync)]));
      } else if (bytes > MAX_HELD_BYTES) failure ??= tooLarge("An answer");
      else if (toSkip === 0) answer.push(reply);
      return false;
    };

    [this.#isBusy, this.wasCancelled] = [true, false];
    const closing = message(owesSync ? Ask.flush : Ask.sync);
    await borrowSocket(this.#client, [...opening, ...messages, closing], hear).catch(
      (error: unknown) => (failure ??= error as Error),
    );
    this.#isBusy = false;
    // A late cancellation must find the server idle, not at the next statement.
    await this.#cancelling;
    if (failure) throw failure;
  }

  /** Cancels the exchange that is under way, if any. */
  cancel(): void {
    if (!this.#isBusy || this.wasCancelled) return;
    this.wasCancelled = true;
    this.#cancelling = withClient(this.#url, (other) =>
      other.query("select pg_cancel_backend($1)", [this.#pid]),
    ).catch(() => undefined);
  }

  async #readPid(): Promise<number | undefined> {
    const client = await this.client();
    return (await client.query<{ pid: number }>("select pg_backend_pid() as pid")).rows[0]?.pid;
  }
}

/** Gives true for the ReadyForQuery that ends the exchange. */
type Listener = (reply: Message, send: (messages: Message[]) => void) => boolean;

/** Takes the socket from pg in its turn, as pg-copy-streams does, and hands it back when ready. */
function borrowSocket(client: pg.Client, opening: Message[], hear: Listener): Promise<void> {
  return new Promise((resolve, reject) => {
    const submit = ({ stream }: pg.Connection): void => {
      const owners = stream.listeners("data") as ((chunk: Buffer) => void)[];
      const send = (messages: Message[]): void => void stream.write(encode(messages));
      const framer = new Framer();
      const onData = (chunk: Buffer): void => {
        framer.push(chunk);
        for (let reply = framer.next(); reply; reply = framer.next()) {
          if (!hear(reply, send)) continue;
          for (const owner of owners) stream.on("data", owner);
          stream.off("data", onData).emit("data", Buffer.concat([encode([reply]), framer.rest()]));
          return;
        }
      };
      stream.on("data", onData);
      for (const owner of owners) stream.off("data", owner);
      send(opening);
    };
    client.query({ submit, handleReadyForQuery: () => resolve(), handleError: reject });
  });
}
