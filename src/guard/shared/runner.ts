import { codeOf, StillgateError } from "../../common/errors.ts";
import type { ViewsAside } from "../../migrate/index.ts";
import { withLabelsFromStart } from "../../migrate/new-enums.ts";
import { majorVersion } from "../../postgres/client.ts";
import { shadowOf } from "../proxy/shadows.ts";
import { excerpt, type Statement } from "../statements.ts";
import type { Backend } from "../wire/backend.ts";
import type { Message } from "../wire/frames.ts";
import { completed, plainly } from "../wire/messages.ts";
import type { Batches } from "./batches.ts";
import type { Recording } from "./recording.ts";
import { Redo } from "./redo.ts";
import type { ReplacedTables } from "./replaced.ts";
import type { Savepoints } from "./savepoints.ts";
import { didWrite, send } from "./send.ts";
import type { Call, Session } from "./session.ts";
import type { SettingsSwitch } from "./settings.ts";
import { Split } from "./split.ts";

interface Parts {
  backend: Backend;
  aside: ViewsAside;
  replaced: ReplacedTables;
  batches: Batches;
  recording: Recording;
  settings: SettingsSwitch;
  savepoints: Savepoints;
  isCheck: boolean;
  isRepeatable: () => boolean;
}

const NEW_ENUM_VALUE = "55P04";
const COMMIT_IN_BLOCK = "2D000";
const READ_ONLY_IF_DEFAULT = `select pg_catalog.set_config('transaction_read_only', 'on', true)
  where pg_catalog.current_setting('default_transaction_read_only')::bool`;

/** Runs and records the statements that do reach the server, or asks for the split that one needs. */
export class Runner {
  /** The statements that a check could not run. */
  readonly skipped: Statement[] = [];
  /** Those before which the real run would commit, and the check could not judge that. */
  readonly unjudged: Statement[] = [];
  readonly #parts: Parts;
  #isSplitJudged = false;
  /** SQL that replays send in place of a statement's own. */
  readonly #standIns = new Map<Statement, string>();

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  async run(session: Session, call: Call): Promise<void> {
    const { backend, aside, savepoints } = this.#parts;
    const { statement, answer, isDescription } = call;
    const { away } = aside;
    try {
      if (isDescription) {
        await backend.atomically(() => this.#send(session, call)(answer));
        return;
      }
      // Inside a transaction of the tool's, the server refuses such a statement as it always does.
      const isAlone = !statement.transactional && savepoints.of(session).length === 0;
      assertCanBeHeld(statement, isAlone);
      if (!isAlone) await this.#runAndRecord(session, call);
      else if (this.#splitsAt(statement)) throw new Split(call, { isOutside: true });
      else if (statement.equivalent === undefined) answer.push(...completed(tagOf(statement)));
      else await this.#runEquivalent(session, call, statement.equivalent);
    } catch (error) {
      aside.away = away;
      if (codeOf(error) === COMMIT_IN_BLOCK) this.#parts.batches.warn(statement);
      if (codeOf(error) !== NEW_ENUM_VALUE) throw error;
      if (await this.#amendNewEnums(session))
        throw new Redo("it uses a label that it added to a new enum type");
      if (!this.#hasCommittedEnumValue(session)) throw error;
      if (this.#splitsAt(statement)) throw new Split(call, { isOutside: false });
      if (isDescription) throw error;
      this.skipped.push(statement);
      answer.splice(0, Infinity, ...completed(tagOf(statement)));
    }
    this.#isSplitJudged = false;
  }

  passSplit(): void {
    this.#isSplitJudged = true;
  }

  #splitsAt(statement: Statement): boolean {
    const { isCheck, isRepeatable } = this.#parts;
    if (!isCheck) return true;
    if (this.#isSplitJudged) return false;
    if (!isRepeatable()) this.unjudged.push(statement);
    return isRepeatable();
  }

  async #runEquivalent(session: Session, call: Call, sql: string): Promise<void> {
    const { backend, recording } = this.#parts;
    await recording.do(() => backend.admit([sql]));
    await this.#runAndRecord(session, { ...call, messages: plainly(sql) });
  }

  async #runAndRecord(session: Session, call: Call): Promise<void> {
    const { backend, recording, savepoints, settings } = this.#parts;
    const { statement, answer, messages } = call;
    let sent = messages;
    const copySource: Call["copySource"] = async (invitation) => {
      const data = await call.copySource(invitation);
      sent = [...messages, ...data];
      return data;
    };
    const send = this.#send(session, { ...call, copySource, answer: [] });

    await savepoints.begin(session);
    let wrote = statement.writes === "yes";
    const changed = await backend.atomically(() => {
      // It lasts until the savepoint ends.
      if (session.isReadOnly) backend.defer("set transaction read only");
      else if (session.isReadOnly === undefined) backend.defer(READ_ONLY_IF_DEFAULT);
      return settings.watch(session, statement, async () => {
        if (statement.writes === "maybe") wrote = await didWrite(backend, () => send(answer));
        else await send(answer);
      });
    });
    recording.add({ statement, send, wrote }, sent, answer);
    if (changed) await settings.apply(changed);
    if (wrote) {
      savepoints.noteWrite(session);
      this.#parts.batches.noteWrite(statement, answer, savepoints.of(session)[0]?.id);
    }
    session.noteLeftovers(call);
  }

  #send({ prepared }: Session, call: Call): (answer: Message[]) => Promise<void> {
    const prepare = prepared.get(call.statement.executes ?? "");
    return (answer) => {
      const standIn = call.isDescription ? undefined : this.#standIns.get(call.statement);
      const sent = standIn ? { ...call, messages: plainly(standIn) } : call;
      const execute = (): Promise<void> => send(this.#parts, sent, prepare, answer);
      return call.isDescription ? execute() : this.#parts.replaced.around(call.statement, execute);
    };
  }

  /** True if a replay would now get past a label that the session's own transaction added. */
  async #amendNewEnums(session: Session): Promise<boolean> {
    const { backend, recording, savepoints } = this.#parts;
    const [transaction] = savepoints.of(session);
    const own = recording.statements().slice(recording.statements(transaction?.position).length);
    const standIns = withLabelsFromStart(own);
    if (standIns.every(([statement]) => this.#standIns.has(statement))) return false;
    if ((await majorVersion(backend.queries)) < 17) return false;
    for (const [statement, sql] of standIns) this.#standIns.set(statement, sql);
    return true;
  }

  /** Whether, without guard, the value might have been committed by now. */
  #hasCommittedEnumValue(session: Session): boolean {
    const [transaction] = this.#parts.savepoints.of(session);
    const earlier = this.#parts.recording.statements(transaction?.position);
    return !transaction?.isShared && earlier.some(addsEnumValue);
  }
}

function addsEnumValue({ sql }: Statement): boolean {
  return /\badd\s+value\b/i.test(sql);
}

function assertCanBeHeld(statement: Statement, isAlone: boolean): void {
  const refuse = (reason: string, hint: string): never => {
    throw new StillgateError(
      "GUARD_UNSUPPORTED",
      `Failed: this statement ${reason}:\n  ${excerpt(statement)}`,
      { hint },
    );
  };
  const { changesSlots, harmless, equivalent, unlocksAll } = statement;
  if (changesSlots || (isAlone && !harmless && equivalent === undefined)) {
    refuse(
      "cannot be rolled back, so the gate cannot hold it",
      shadowOf(statement)
        ? "To make a migration on a development database, give guard --dev."
        : "Run it yourself, outside guard.",
    );
  }
  if (unlocksAll)
    refuse(
      "would release Stillgate's own lock",
      "Call pg_advisory_unlock_all() in a SELECT of its own.",
    );
}

/** For a statement that was not run: its first word, and for a write, no rows. */
function tagOf(statement: Statement): string {
  const [word = ""] = excerpt(statement).toUpperCase().split(/\W/);
  return { INSERT: "INSERT 0 0", UPDATE: "UPDATE 0", DELETE: "DELETE 0" }[word] ?? word;
}
