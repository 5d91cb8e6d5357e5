import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";
import pg from "pg";
import { messageOf } from "../../common/errors.ts";
import { withClient } from "../../postgres/client.ts";
import type { SharedConnection } from "../shared/connection.ts";
import { Session } from "../shared/session.ts";
import { announcedFor, type Settings } from "../shared/settings.ts";
import { int32 } from "../wire/frames.ts";
import { databaseError, encodeError } from "../wire/messages.ts";
import { Peer } from "../wire/peer.ts";
import { AdvisoryLocks } from "./advisory.ts";
import { Conversation } from "./conversation.ts";
import { greet, type Login, welcome } from "./handshake.ts";
import { Shadows } from "./shadows.ts";
import { Turns } from "./turns.ts";

export interface Address extends Login {
  host: string;
  port: number;
}

interface Upstream {
  url: string;
  user: string;
  database: string;
  /** How long an advisory lock is waited for. */
  patienceMs: number;
  allowsShadows: boolean;
}

const MAX_CONNECTIONS = 100;
/** How long a connection may outlive the command, to deliver what it has sent. */
const LINGER_MS = 1000;

/** A PostgreSQL server on loopback, whose connections all lead to one shared connection. */
export class Proxy {
  readonly turns = new Turns();
  /** Settles when a client first logs in. */
  readonly reached: Promise<void>;
  #onReached = (): void => undefined;
  readonly #server = createServer((socket) => this.#accept(new Peer(socket)));
  readonly #shared: SharedConnection;
  readonly #upstream: Upstream;
  readonly #login: Login;
  readonly #shadows: Shadows;
  readonly #visits = new Map<Peer, Promise<void>>();
  /** By the key that a request to cancel gives. */
  readonly #cancels = new Map<string, () => void>();

  constructor(shared: SharedConnection, upstream: Upstream) {
    this.#shared = shared;
    this.#upstream = upstream;
    this.#shadows = new Shadows(upstream.url);
    const { user, database } = upstream;
    this.#login = { user, database, password: randomBytes(24).toString("hex") };
    this.reached = new Promise((resolve) => (this.#onReached = resolve));
    this.#server.maxConnections = MAX_CONNECTIONS;
  }

  async listen(): Promise<Address> {
    await once(this.#server.listen(0, "127.0.0.1"), "listening");
    const { address: host, port } = this.#server.address() as AddressInfo;
    return { ...this.#login, host, port };
  }

  /** Takes no more connections, and ends the turns once those that are open have gone. */
  async drain(): Promise<void> {
    this.#server.close();
    const timer = setTimeout(() => this.#hangUp(), LINGER_MS);
    await Promise.all(this.#visits.values());
    clearTimeout(timer);
    this.turns.end();
  }

  async abort(reason: Error): Promise<void> {
    this.#server.close();
    this.turns.abort(reason);
    for (const cancel of this.#cancels.values()) cancel();
    this.#hangUp(databaseError("57P01", `stillgate guard: ${reason.message}`));
    await Promise.all(this.#visits.values());
    await this.#shadows.dropAll().catch(() => undefined);
  }

  #hangUp(error?: pg.DatabaseError): void {
    for (const peer of this.#visits.keys()) turnAway(peer, error);
  }

  #accept(peer: Peer): void {
    const visit = this.#visit(peer).then(
      () => turnAway(peer),
      (error: unknown) => {
        const isKnown = error instanceof pg.DatabaseError;
        turnAway(
          peer,
          isKnown
            ? error
            : databaseError("08P01", `stillgate guard cannot handle ${messageOf(error)}`),
        );
      },
    );
    this.#visits.set(
      peer,
      visit.then(() => void this.#visits.delete(peer)),
    );
  }

  async #visit(peer: Peer): Promise<void> {
    const greeting = await greet(peer, this.#login, this.#shadows.has);
    if (!greeting) return;
    if ("cancelKey" in greeting) return this.#cancels.get(greeting.cancelKey.toString("hex"))?.();
    this.#onReached();
    const { database, settings } = greeting;
    if (this.#shadows.has(database)) await this.#shadows.relay(peer, database, settings);
    else await this.#converse(peer, settings);
  }

  async #converse(peer: Peer, settings: Settings): Promise<void> {
    const [shared, { turns }] = [this.#shared, this];
    const locks = new AdvisoryLocks(this.#upstream.url, this.#upstream.patienceMs);
    const session = new Session(settings, () => locks.release());
    const key = Buffer.concat([int32(process.pid), randomBytes(4)]);
    this.#cancels.set(key.toString("hex"), () => {
      locks.cancel();
      shared.cancel(session);
    });
    try {
      // The gate's connection may be busy for longer than a tool waits to log in.
      const announced = await withClient(this.#upstream.url, (own) => announcedFor(own, settings));
      const open = (): Promise<void> => {
        shared.open(session);
        return Promise.resolve();
      };
      turns.take(open).catch(() => undefined);
      peer.write(welcome(announced, key));
      await new Conversation(peer, session, {
        call: (call) => {
          const { statement } = call;
          if (statement.isAdvisory && session.status !== "failed") return locks.call(call);
          const mayPass = this.#upstream.allowsShadows && session.status === "idle";
          if (mayPass && this.#shadows.takes(statement)) return this.#shadows.call(call);
          return turns.take(() => shared.call(session, call));
        },
        sync: () => turns.take(() => shared.sync(session)),
        fail: () => turns.take(() => shared.fail(session)),
      }).run();
    } finally {
      this.#cancels.delete(key.toString("hex"));
      await Promise.all([locks.release(), turns.take(() => shared.close(session))]);
    }
  }
}

function turnAway(peer: Peer, error?: pg.DatabaseError): void {
  if (error) peer.write([encodeError(Object.assign(error, { severity: "FATAL" }))]);
  peer.close();
}
