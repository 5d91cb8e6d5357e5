import type { TransactionStmt } from "libpg-query";
import pg from "pg";
import { StillgateError } from "../../common/errors.ts";
import { isOwnFault } from "../../migrate/aside/aside.ts";
import { checkDeferredConstraints } from "../../migrate/run/session.ts";
import { nodesOf } from "../../sql/parser.ts";
import type { Backend } from "../wire/backend.ts";
import { databaseError } from "../wire/messages.ts";
import type { Recording } from "./recording.ts";
import type { Savepoint, Savepoints } from "./savepoints.ts";
import type { Session } from "./session.ts";
import type { SettingsSwitch } from "./settings.ts";

interface Parts {
  backend: Backend;
  recording: Recording;
  settings: SettingsSwitch;
  savepoints: Savepoints;
}

/** Acts out BEGIN, COMMIT and their kin, none of which ever reaches the server. */
export class Transactions {
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** Gives the tag that PostgreSQL would answer with. */
  async control(session: Session, statement: TransactionStmt): Promise<string> {
    const { savepoints } = this.#parts;
    const { kind, chain, savepoint_name: name } = statement;
    switch (kind) {
      case "TRANS_STMT_BEGIN":
      case "TRANS_STMT_START":
        assertNotFailed(session);
        await savepoints.begin(session);
        session.status = "open";
        session.isReadOnly = asksForReadOnly(statement) ?? session.isReadOnly;
        return kind === "TRANS_STMT_BEGIN" ? "BEGIN" : "START TRANSACTION";
      case "TRANS_STMT_COMMIT":
      case "TRANS_STMT_ROLLBACK": {
        const commits = kind === "TRANS_STMT_COMMIT" && session.status !== "failed";
        await (commits ? this.commit(session) : this.rollBack(session));
        if (chain) await this.control(session, { kind: "TRANS_STMT_BEGIN" });
        return commits ? "COMMIT" : "ROLLBACK";
      }
      case "TRANS_STMT_SAVEPOINT":
        assertNotFailed(session);
        assertInBlock(session);
        await savepoints.open(session, name);
        return "SAVEPOINT";
      case "TRANS_STMT_RELEASE":
        assertNotFailed(session);
        await savepoints.end(this.#named(session, name));
        return "RELEASE";
      case "TRANS_STMT_ROLLBACK_TO":
        await savepoints.undo(this.#named(session, name));
        session.status = "open";
        return "ROLLBACK";
      default:
        throw new StillgateError(
          "GUARD_UNSUPPORTED",
          "Failed: the command used a two-phase commit, which would pass the gate.",
        );
    }
  }

  async commit(session: Session): Promise<void> {
    const { backend, recording, savepoints } = this.#parts;
    const [transaction] = savepoints.of(session);
    if (transaction?.writers.has(session)) {
      const check = async (): Promise<void> => checkDeferredConstraints(await backend.client());
      await backend
        .atomically(() => recording.do(check))
        .catch((error: unknown) => {
          // A failed COMMIT ends the transaction; the error's own handling rolls it back.
          if (isOwnFault(error)) session.status = "idle";
          throw error;
        });
    }
    await this.#end(session, transaction);
  }

  async rollBack(session: Session): Promise<void> {
    const { savepoints } = this.#parts;
    const [transaction] = savepoints.of(session);
    if (transaction) await savepoints.undo(transaction);
    await this.#end(session, transaction);
  }

  /** Cursors WITH HOLD outlive a transaction, but not their connection. */
  async closeCursors({ cursors }: Session, { evenHeld }: { evenHeld: boolean }): Promise<void> {
    const { backend, recording } = this.#parts;
    if (cursors.size === 0) return;
    const client = await backend.client();
    const { rows } = await client.query<{ name: string; isHeld: boolean }>(
      `select name, is_holdable as "isHeld" from pg_catalog.pg_cursors where name = any ($1)`,
      [[...cursors]],
    );
    cursors.clear();
    for (const { name, isHeld } of rows) {
      if (isHeld && !evenHeld) cursors.add(name);
      else await recording.do(() => backend.defer(`close ${pg.escapeIdentifier(name)}`));
    }
  }

  async #end(session: Session, transaction: Savepoint | undefined): Promise<void> {
    const { backend, recording, settings, savepoints } = this.#parts;
    await this.closeCursors(session, { evenHeld: false });
    for (const table of session.shortLived) {
      const sql = `drop table if exists pg_temp.${pg.escapeIdentifier(table)} cascade`;
      await recording.do(() => backend.defer(sql));
    }
    session.shortLived.clear();
    await this.#emptyTemporaryTables(session);
    await settings.endLocals(session);
    if (transaction) await savepoints.end(transaction);
    [session.status, session.isReadOnly] = ["idle", undefined];
  }

  async #emptyTemporaryTables({ emptiedAtCommit }: Session): Promise<void> {
    const { backend, recording } = this.#parts;
    if (emptiedAtCommit.size === 0) return;
    const client = await backend.client();
    const { rows } = await client.query<{ sql: string }>(
      `select pg_catalog.format('delete from pg_temp.%I', relname) as sql from pg_catalog.pg_class
       where relnamespace = pg_catalog.pg_my_temp_schema() and relname = any ($1)
         and pg_catalog.has_table_privilege(oid, 'delete') order by oid desc`,
      [[...emptiedAtCommit]],
    );
    for (const { sql } of rows) await recording.do(() => backend.defer(sql));
  }

  #named(session: Session, name = ""): Savepoint {
    assertInBlock(session);
    const savepoint = this.#parts.savepoints.of(session).findLast((each) => each.name === name);
    if (savepoint) return savepoint;
    throw databaseError("3B001", `savepoint "${name}" does not exist`);
  }
}

/** Of a BEGIN or a SET TRANSACTION; undefined if it does not say. */
export function asksForReadOnly(statement: unknown): boolean | undefined {
  const option = nodesOf("DefElem", statement).findLast(
    ({ defname }) => defname === "transaction_read_only",
  );
  return option && nodesOf("A_Const", option)[0]?.ival?.ival === 1;
}

export function assertNotFailed({ status }: Session): void {
  if (status !== "failed") return;
  throw databaseError(
    "25P02",
    "current transaction is aborted, commands ignored until end of transaction block",
  );
}

function assertInBlock({ status }: Session): void {
  if (status === "idle")
    throw databaseError("25P01", "savepoints can only be used in transaction blocks");
}
