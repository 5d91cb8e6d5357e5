import pg from "pg";
import type { Call, Session } from "../shared/session.ts";
import { parseQuery, type Statement } from "../statements.ts";
import { type Message, message } from "../wire/frames.ts";
import { Ask, bindAndDescribe, databaseError, NO_TYPES, NO_VALUES } from "../wire/messages.ts";

export interface Portal {
  /** Undefined for an empty query. */
  statement: Statement | undefined;
  types: Buffer;
  values: Buffer;
  /** Its name on the server, once it is open there: after a limit on rows, or a DECLARE. */
  cursor?: string | undefined;
}

let count = 0;

/** A name for a portal that stays open on the server. */
export function newCursorName(): string {
  return `stillgate_portal_${++count}`;
}

/** The messages that describe it, and that open it as `cursor` unless it is open. */
export function describe(portal: Portal, { sql }: Statement, cursor?: string): Message[] {
  return portal.cursor
    ? [message(Ask.describe, `P${portal.cursor}`)]
    : bindAndDescribe({ ...portal, sql, portal: cursor });
}

/** A connection's portals. Most never exist on the server for longer than their one execution. */
export class Portals {
  readonly #session: Session;
  readonly #bound = new Map<string, Portal>();

  constructor(session: Session) {
    this.#session = session;
  }

  get(name: string): Portal {
    const portal = this.#bound.get(name);
    if (portal) return portal;
    if (!this.#session.cursors.has(name))
      throw databaseError("34000", `portal "${name}" does not exist`);
    return { statement: about("fetch", name), types: NO_TYPES, values: NO_VALUES, cursor: name };
  }

  /** Replaces or removes one. Gives the call that closes it on the server, where it pins its tables. */
  set(name: string, portal: Portal | undefined): Pick<Call, "statement" | "messages"> | undefined {
    const cursor =
      this.#bound.get(name)?.cursor ?? (this.#session.cursors.has(name) ? name : undefined);
    if (portal) this.#bound.set(name, portal);
    else this.#bound.delete(name);
    if (!cursor || this.#session.status === "failed") return undefined;
    return { statement: about("close", cursor), messages: [message(Ask.close, `P${cursor}`)] };
  }

  clear(): void {
    this.#bound.clear();
  }
}

function about(verb: "fetch" | "close", cursor: string): Statement {
  return parseQuery(Buffer.from(`${verb} ${pg.escapeIdentifier(cursor)}\0`))[0] as Statement;
}
