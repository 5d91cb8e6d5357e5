import type { Node } from "libpg-query";
import type { Statement } from "../statements.ts";
import type { CopySource } from "../wire/backend.ts";
import type { Message } from "../wire/frames.ts";
import { databaseError } from "../wire/messages.ts";
import type { Settings } from "./settings.ts";

/** One statement on its way to the server. */
export interface Call {
  statement: Statement;
  messages: Message[];
  /** The messages only ask for its columns. */
  isDescription?: boolean;
  /** A portal that they may leave open. */
  cursor?: string | undefined;
  copySource: CopySource;
  /** Filled by whoever makes the call. */
  answer: Message[];
}

interface Parsed {
  /** Undefined for an empty query. */
  statement: Statement | undefined;
  types: Buffer;
}

/** What belongs to one connection of the tool. */
export class Session {
  /** Of its explicit transaction. */
  status: "idle" | "open" | "failed" = "idle";
  /** Undefined unless its transaction has said. */
  isReadOnly: boolean | undefined;
  /** Those that it logged in with. */
  readonly defaults: Settings;
  /** As they were when another connection last took over. */
  settings: Settings;
  /** What SET LOCAL has hidden until the transaction ends. */
  hidden: Partial<Settings> = {};
  /** The protocol's prepared statements. */
  readonly parsed = new Map<string, Parsed>();
  /** The text of each PREPARE. */
  readonly prepared = new Map<string, string>();
  readonly cursors = new Set<string>();
  /** Temporary tables with ON COMMIT DROP. */
  readonly shortLived = new Set<string>();
  /** Those with ON COMMIT DELETE ROWS. */
  readonly emptiedAtCommit = new Set<string>();
  readonly releaseLocks: () => Promise<void>;

  constructor(defaults: Settings, releaseLocks: () => Promise<void>) {
    this.defaults = this.settings = defaults;
    this.releaseLocks = releaseLocks;
  }

  parsedAs(name: string): Parsed {
    const parsed = this.parsed.get(name);
    if (parsed) return parsed;
    throw unknownStatement(name);
  }

  /** With no name, all of them. */
  deallocate(name?: string): void {
    for (const kept of [this.parsed, this.prepared]) {
      if (name === undefined) kept.clear();
      else if (kept.delete(name)) return;
    }
    if (name !== undefined) throw unknownStatement(name);
  }

  /** Takes note of what a statement that succeeded has left on the connection. */
  noteLeftovers({ statement: { node, sql, droppedAtCommit }, cursor }: Call): void {
    if (cursor) this.cursors.add(cursor);
    if (droppedAtCommit) this.shortLived.add(droppedAtCommit);
    if (!node) return;
    this.#noteTable(node);
    if ("PrepareStmt" in node) this.prepared.set(node.PrepareStmt.name ?? "", sql);
    if ("DeclareCursorStmt" in node) this.cursors.add(node.DeclareCursorStmt.portalname ?? "");
  }

  #noteTable(node: Node): void {
    const into = "CreateTableAsStmt" in node ? node.CreateTableAsStmt.into : undefined;
    const { relation = into?.rel, oncommit = into?.onCommit } =
      "CreateStmt" in node ? node.CreateStmt : {};
    if (oncommit === "ONCOMMIT_DELETE_ROWS") this.emptiedAtCommit.add(relation?.relname ?? "");
    else if (relation?.relpersistence === "t") this.emptiedAtCommit.delete(relation.relname ?? "");
  }
}

function unknownStatement(name: string): Error {
  return databaseError("26000", `prepared statement "${name}" does not exist`);
}
