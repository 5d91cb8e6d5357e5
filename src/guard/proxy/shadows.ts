import { randomBytes } from "node:crypto";
import pg from "pg";
import { connect, withClient } from "../../postgres/client.ts";
import type { Call } from "../shared/session.ts";
import { announcedFor, type Settings } from "../shared/settings.ts";
import type { Statement } from "../statements.ts";
import { Backend } from "../wire/backend.ts";
import { encode, message } from "../wire/frames.ts";
import { Say } from "../wire/messages.ts";
import type { Peer } from "../wire/peer.ts";
import { welcome } from "./handshake.ts";

/** Prisma replays its history in such a database, to work out the next migration, and drops it. */
const SHADOW = /^prisma_migrate_shadow_db_[\w-]+$/;

/** The shadow database that a statement creates or drops. */
export function shadowOf({ node }: Statement): string | undefined {
  const { dbname = "" } =
    (node &&
      ("CreatedbStmt" in node ? node.CreatedbStmt : "DropdbStmt" in node && node.DropdbStmt)) ||
    {};
  return SHADOW.test(dbname) ? dbname : undefined;
}

/** The shadow databases that a tool has made. They serve no partner, so the gate does not see them. */
export class Shadows {
  readonly #url: string;
  readonly #names = new Set<string>();

  constructor(url: string) {
    this.#url = url;
  }

  readonly has = (name: string): boolean => this.#names.has(name);

  /** Whether the statement creates one, or drops one of these. */
  takes(statement: Statement): boolean {
    const name = shadowOf(statement);
    return name !== undefined && (statement.kind === "CreatedbStmt" || this.has(name));
  }

  /** On a connection of its own, as no transaction can hold it. */
  async call({ statement, messages, answer, isDescription }: Call): Promise<void> {
    await withClient(this.#url, (own) => new Backend(own, this.#url).exchange(messages, answer));
    if (isDescription) return;
    this.#names[statement.kind === "CreatedbStmt" ? "add" : "delete"](shadowOf(statement) ?? "");
  }

  /** Passes all messages on as they are, until either side hangs up. */
  async relay(peer: Peer, name: string, settings: Settings): Promise<void> {
    const client = await connect(
      `${this.#url}${this.#url.includes("?") ? "&" : "?"}dbname=${name}`,
    );
    const { stream } = client.connection;
    try {
      // A fragment in the URL would hide the name, and lead around the gate.
      if (client.database !== name) throw new Error("a shadow database, given this URL");
      const announced = await announcedFor(client, settings);
      stream.removeAllListeners("data");
      stream.on("data", (chunk: Buffer) => peer.write(chunk)).on("close", () => peer.close());
      peer.write([...welcome(announced, randomBytes(8)), message(Say.ready, Buffer.from("I"))]);
      for (let next = await peer.read(); next; next = await peer.read())
        stream.write(encode([next]));
    } finally {
      stream.destroy();
    }
  }

  /** A tool that fails or is stopped leaves them behind. */
  async dropAll(): Promise<void> {
    for (const name of this.#names) {
      await withClient(this.#url, (own) =>
        own.query(`drop database if exists ${pg.escapeIdentifier(name)} with (force)`),
      );
      // Only now, so that a second caller also waits until it has gone.
      this.#names.delete(name);
    }
  }
}
