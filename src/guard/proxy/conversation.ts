import pg from "pg";
import type { Call, Session } from "../shared/session.ts";
import { parseQuery } from "../statements.ts";
import type { CopySource } from "../wire/backend.ts";
import { type Message, message, readStrings } from "../wire/frames.ts";
import { Ask, databaseError, encodeError, execute, plainly, Say } from "../wire/messages.ts";
import type { Peer } from "../wire/peer.ts";
import { describe, newCursorName, type Portal, Portals } from "./portals.ts";
import { DESCRIBE_AND_EXECUTE, isStatement, nameIn, receiveCopy, requestsOf } from "./requests.ts";

/** Where a connection's statements go. */
export interface Database {
  call(call: Call): Promise<void>;
  /** Ends the implicit transaction of a query, or of the messages up to a Sync. */
  sync(): Promise<void>;
  fail(): Promise<void>;
}

const ACKNOWLEDGEMENTS: string[] = [Say.parsed, Say.bound, Say.closed];
const DESCRIPTIONS: string[] = [Say.columns, Say.noColumns];

/**
 * One connection of the tool, in either protocol. Its prepared statements and portals live here,
 * and each execution sends the server a whole statement, so connections cannot meet there.
 */
export class Conversation {
  readonly #peer: Peer;
  readonly #session: Session;
  readonly #database: Database;
  readonly #portals: Portals;

  constructor(peer: Peer, session: Session, database: Database) {
    this.#peer = peer;
    this.#session = session;
    this.#database = database;
    this.#portals = new Portals(session);
  }

  /** Until the tool hangs up. */
  async run(): Promise<void> {
    let isSkipping = false;
    this.#ready();
    for await (const next of requestsOf(this.#peer)) {
      if (isSkipping && next.type !== Ask.sync) continue;
      try {
        await this.#handle(next);
      } catch (error) {
        if (!(error instanceof pg.DatabaseError)) throw error;
        await this.#database.fail();
        this.#peer.write([encodeError(error)]);
        isSkipping = true;
      }
      if (next.type !== Ask.query && next.type !== Ask.sync) continue;
      isSkipping = false;
      this.#ready();
    }
  }

  async #handle({ type, body }: Message): Promise<void> {
    switch (type) {
      case Ask.query:
        return this.#query(body);
      case Ask.parse: {
        this.#parse(body);
        return;
      }
      case Ask.bind:
        return this.#bind(body);
      case Ask.describe:
        return this.#describe(body);
      case Ask.execute:
      case DESCRIBE_AND_EXECUTE:
        return this.#execute(body, { isDescribed: type !== Ask.execute });
      case Ask.close:
        if (isStatement(body)) this.#session.parsed.delete(nameIn(body.subarray(1)));
        else await this.#setPortal(nameIn(body.subarray(1)), undefined);
        this.#peer.write([message(Say.closed)]);
        return;
      case Ask.sync:
        return this.#database.sync();
      case Ask.flush:
      case Ask.copyData:
      case Ask.copyDone:
      case Ask.copyFail:
        return;
      default:
        throw new RangeError(`a message of type ${JSON.stringify(type)}`);
    }
  }

  async #query(body: Buffer): Promise<void> {
    const statements = parseQuery(body);
    if (statements.length === 0) this.#peer.write([message(Say.empty)]);
    for (const statement of statements) {
      await this.#call({ statement, messages: plainly(statement.sql) }, [Say.noColumns]).catch(
        (error: unknown) => {
          if (error instanceof pg.DatabaseError && error.position) {
            error.position = String(Number(error.position) + statement.offset);
          }
          throw error;
        },
      );
    }
    await this.#database.sync();
  }

  #parse(body: Buffer): void {
    const {
      strings: [name = ""],
      rest,
    } = readStrings(body, 1);
    const [statement, second] = parseQuery(rest);
    if (second)
      throw databaseError("42601", "cannot insert multiple commands into a prepared statement");
    this.#session.parsed.set(name, { statement, types: readStrings(rest, 1).rest });
    this.#peer.write([message(Say.parsed)]);
  }

  async #bind(body: Buffer): Promise<void> {
    const {
      strings: [portal = "", name = ""],
      rest: values,
    } = readStrings(body, 2);
    await this.#setPortal(portal, { ...this.#session.parsedAs(name), values });
    this.#peer.write([message(Say.bound)]);
  }

  async #setPortal(name: string, portal: Portal | undefined): Promise<void> {
    const closing = this.#portals.set(name, portal);
    if (closing) await this.#call(closing, []);
  }

  async #describe(body: Buffer): Promise<void> {
    const name = nameIn(body.subarray(1));
    const subject = isStatement(body) ? this.#session.parsedAs(name) : this.#portals.get(name);
    const { statement, types } = subject;
    if (!statement) {
      const none = isStatement(body) ? [message(Say.parameterTypes, types)] : [];
      this.#peer.write([...none, message(Say.noColumns)]);
      return;
    }
    const messages = isStatement(body)
      ? [message(Ask.parse, "", statement.sql, types), message(Ask.describe, "S")]
      : describe(this.#portals.get(name), statement);
    const answer = await this.#call({ statement, messages, isDescription: true }, []);
    // The client will encode its values for these types, whatever changes meanwhile.
    subject.types = answer.find(({ type }) => type === Say.parameterTypes)?.body ?? types;
  }

  async #execute(body: Buffer, { isDescribed }: { isDescribed: boolean }): Promise<void> {
    const {
      strings: [name = ""],
      rest,
    } = readStrings(body, 1);
    const [portal, maxRows] = [this.#portals.get(name), rest.readInt32BE()];
    const { statement } = portal;
    if (!statement) {
      this.#peer.write([...(isDescribed ? [message(Say.noColumns)] : []), message(Say.empty)]);
      return;
    }
    const cursor = portal.cursor ?? (maxRows > 0 ? newCursorName() : undefined);
    const messages = [...describe(portal, statement, cursor), execute(cursor, maxRows)];
    await this.#call({ statement, messages, cursor }, isDescribed ? [] : DESCRIPTIONS);
    portal.cursor = cursor;
  }

  /** Passes the answer on, but for what the client did not ask for. Notices may precede an error. */
  async #call(call: Omit<Call, "answer" | "copySource">, unasked: string[]): Promise<Message[]> {
    const answer: Message[] = [];
    let data: Promise<Message[]> | undefined;
    const copySource: CopySource = (invitation) => (data ??= receiveCopy(this.#peer, invitation));
    try {
      await this.#database.call({ ...call, answer, copySource });
    } finally {
      this.#peer.write(
        answer.filter(({ type }) => !unasked.includes(type) && !ACKNOWLEDGEMENTS.includes(type)),
      );
    }
    return answer;
  }

  #ready(): void {
    const { status } = this.#session;
    if (status === "idle") this.#portals.clear();
    this.#peer.write([
      message(Say.ready, Buffer.from({ idle: "I", open: "T", failed: "E" }[status])),
    ]);
  }
}
