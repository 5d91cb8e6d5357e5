import { randomBytes } from "node:crypto";
import pg from "pg";
import { StillgateError } from "../common/errors.ts";
import { afterPatience } from "../common/patience.ts";
import { backOff, pause } from "../common/timing.ts";
import type { Log } from "../telemetry/log.ts";
import { connect, type Queryable } from "./client.ts";

interface Options {
  url: string;
  applicationName: string;
  /** Sends the probes. Through a pooler, one sent by the listener itself would always arrive. */
  sender: Queryable;
  probeMs: number;
  log: Log;
  /** Hears when notifications start or stop arriving. Those sent in between are lost. */
  onChange: (isUp: boolean) => void;
}

const ADVICE =
  "Behind a pooler or on a standby, set LISTEN_DATABASE_URL to a direct connection to the primary.";

type Handler = (payload: string) => void;

/** The gateway's one LISTEN connection: outside the pools, probed, and replaced when it fails. */
export class Listener {
  isUp = false;
  readonly #options: Options;
  readonly #channels = new Map<string, { handlers: Set<Handler>; listening: Promise<void> }>();
  readonly #probeChannel = `stillgate_probe_${randomBytes(8).toString("hex")}`;
  readonly #closing = new AbortController();
  #client: pg.Client | undefined;
  #lastCommand = Promise.resolve();
  #running = Promise.resolve();

  constructor(options: Options) {
    this.#options = options;
  }

  start(): void {
    this.#running = this.#keepConnected();
  }

  /** `listening` settles once PostgreSQL has heard of the channel, or the listener is down. */
  listen(channel: string, handler: Handler): { listening: Promise<void>; stop: () => void } {
    const entry = this.#channels.get(channel) ?? {
      handlers: new Set(),
      listening: this.#command("listen", channel),
    };
    this.#channels.set(channel, entry);
    entry.handlers.add(handler);
    const stop = (): void => {
      if (!entry.handlers.delete(handler) || entry.handlers.size > 0) return;
      this.#channels.delete(channel);
      void this.#command("unlisten", channel);
    };
    return { listening: entry.listening, stop };
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#running;
  }

  /** A command that fails is not retried: the next connection listens to every channel anew. */
  #command(verb: "listen" | "unlisten", channel: string): Promise<void> {
    const client = this.#client;
    this.#lastCommand = this.#lastCommand.then(async () => {
      await client?.query(`${verb} ${pg.escapeIdentifier(channel)}`).catch((error: unknown) => {
        client.emit("error", error);
      });
    });
    return this.#lastCommand;
  }

  async #keepConnected(): Promise<void> {
    const { log, onChange } = this.#options;
    const { signal } = this.#closing;
    for (let failures = 0; ; failures++) {
      const error = await this.#stayConnected().catch((reason: unknown) => reason);
      const wasUp = this.isUp;
      this.isUp = false;
      if (signal.aborted) return;
      if (wasUp) {
        failures = 0;
        onChange(false);
      }
      if (failures === 0) {
        const advice = wasUp ? undefined : ADVICE;
        const hint = error instanceof StillgateError ? error.hint : advice;
        log.warn({ error, hint }, "notifications are not arriving; reconnecting");
      }
      await pause(backOff(failures), signal);
    }
  }

  /** Ends, by throwing, when the connection is lost or the listener closes. */
  async #stayConnected(): Promise<never> {
    const { url, applicationName, probeMs, log, onChange } = this.#options;
    this.#closing.signal.throwIfAborted();
    const client = await connect(url, applicationName);
    const ended = new AbortController();
    const end = (reason: unknown): void => ended.abort(reason);
    this.#closing.signal.addEventListener("abort", end, { signal: ended.signal });
    client.on("error", end).on("notification", ({ channel, payload = "" }) => {
      for (const handler of this.#channels.get(channel)?.handlers ?? []) handler(payload);
    });
    try {
      this.#closing.signal.throwIfAborted();
      this.#client = client;
      for (const channel of this.#channels.keys()) void this.#command("listen", channel);
      await this.#probe(ended.signal);
      this.#endPredecessors(client);
      log.info("notifications are arriving");
      onChange((this.isUp = true));
      for (;;) {
        await pause(probeMs, ended.signal);
        await this.#probe(ended.signal);
      }
    } finally {
      end(undefined);
      this.#client = undefined;
      // A polite goodbye would wait for ever on a connection that has gone silent.
      client.connection.stream.destroy();
    }
  }

  /** The server never heard a silent connection close, and would keep it and its queue for hours. */
  #endPredecessors(client: pg.Client): void {
    const sql = `select pg_terminate_backend(pid) from pg_stat_activity
      where application_name = $1 and usename = session_user and pid <> pg_backend_pid()`;
    this.#lastCommand = this.#lastCommand.then(async () => {
      await client.query(sql, [this.#options.applicationName]).catch(() => undefined);
    });
  }

  async #probe(ended: AbortSignal): Promise<void> {
    const { sender, probeMs } = this.#options;
    ended.throwIfAborted();
    const outcome = Promise.withResolvers<unknown>();
    const { listening, stop } = this.listen(this.#probeChannel, () => outcome.resolve(undefined));
    const fail = (): void => outcome.reject(ended.reason);
    ended.addEventListener("abort", fail);
    const silence = new Error(`A test notification did not arrive within ${probeMs} ms.`);
    const cancel = afterPatience(probeMs, () => outcome.reject(silence));
    listening
      .then(() => sender.query("select pg_notify($1, '')", [this.#probeChannel]))
      // A probe that could not be sent says nothing against a connection that has just answered.
      .catch(this.isUp ? outcome.resolve : outcome.reject);
    try {
      await outcome.promise;
    } finally {
      cancel();
      ended.removeEventListener("abort", fail);
      stop();
    }
  }
}
