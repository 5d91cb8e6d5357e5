import type { ViewsAside } from "../../migrate/index.ts";
import { dropTemporaryTables } from "../../migrate/run/session.ts";
import type { Statement } from "../statements.ts";
import type { Backend } from "../wire/backend.ts";
import { completed } from "../wire/messages.ts";
import type { Batches } from "./batches.ts";
import { Recording } from "./recording.ts";
import type { ReplacedTables } from "./replaced.ts";
import { Runner } from "./runner.ts";
import { Savepoints } from "./savepoints.ts";
import type { Call, Session } from "./session.ts";
import { type Settings, SettingsSwitch } from "./settings.ts";
import { asksForReadOnly, assertNotFailed, Transactions } from "./transactions.ts";

interface Options {
  backend: Backend;
  aside: ViewsAside;
  replaced: ReplacedTables;
  batches: Batches;
  /** The settings of the gate's connection. */
  limits: Settings;
  /** Temporary tables that are the gate's own. */
  temporary: number[];
  /** Nothing may commit, so a split only has the work so far judged. */
  isCheck: boolean;
  /** Whether that work may be applied again. */
  isRepeatable: () => boolean;
}

export interface Cut {
  /** Of the connection that needs the split. */
  settings: Settings;
  startNextPart: () => Promise<void>;
  /** For a check, which goes on in the same transaction. */
  mend: () => void;
}

const TRANSACTION_SETTING = /^(transaction( snapshot)?$|transaction_)/i;

/** The gate's connection, as the tool's connections share it. Each method needs a turn. */
export class SharedConnection {
  readonly recording = new Recording();
  readonly runner: Runner;
  /** Of all the statements that the tool has sent. */
  readonly kinds = new Set<string>();
  readonly #options: Options;
  readonly #settings: SettingsSwitch;
  readonly #savepoints: Savepoints;
  readonly #transactions: Transactions;
  readonly #sessions = new Set<Session>();
  /** Who made the latest call, which may be running outside a transaction by now. */
  #caller: Session | undefined;

  constructor(options: Options) {
    const { backend, limits } = (this.#options = options);
    const { recording } = this;
    const settings = (this.#settings = new SettingsSwitch(backend, recording, limits));
    const savepoints = (this.#savepoints = new Savepoints({ ...options, recording, settings }));
    this.#transactions = new Transactions({ backend, recording, settings, savepoints });
    this.runner = new Runner({ ...options, recording, settings, savepoints });
  }

  open(session: Session): void {
    this.#settings.admit(session);
    this.#sessions.add(session);
  }

  async call(session: Session, call: Call): Promise<void> {
    await this.#switchTo(session);
    this.#caller = session;
    this.kinds.add(call.statement.kind);
    if (!call.isDescription) await this.#admit(call.statement);
    const tag = call.isDescription ? undefined : await this.#actOut(session, call.statement);
    if (tag !== undefined) return void call.answer.push(...completed(tag));

    if (call.statement.kind !== "TransactionStmt") assertNotFailed(session);
    await this.runner.run(session, call);
  }

  async sync(session: Session): Promise<void> {
    if (session.status !== "idle" || this.#savepoints.of(session).length === 0) return;
    await this.#switchTo(session);
    await this.#transactions.commit(session);
  }

  /** What an error does to the connection's transaction. */
  async fail(session: Session): Promise<void> {
    await this.#switchTo(session);
    if (session.status === "idle") await this.#transactions.rollBack(session);
    else session.status = "failed";
  }

  async close(session: Session): Promise<void> {
    if (!this.#sessions.has(session)) return;
    await this.#switchTo(session);
    await this.#transactions.rollBack(session);
    await this.#discard(session);
    this.#sessions.delete(session);
  }

  /** Needs no turn. */
  cancel(session: Session): void {
    if (this.#caller === session) this.#options.backend.cancel();
  }

  /**
   * Cuts the recording at a split. What the session's open transaction has done so far must not
   * commit, and moves behind the cut.
   */
  async cut(): Promise<Cut> {
    const { backend, aside, replaced } = this.#options;
    await replaced.catchUp();
    const session = this.#settings.current;
    const [transaction] = session ? this.#savepoints.of(session) : [];
    this.#savepoints.assertCommittable(transaction);
    const carried = transaction ? this.recording.steps.splice(transaction.position) : [];
    if (transaction) {
      backend.defer(`rollback to ${transaction.id}`);
      aside.away = transaction.away;
    }
    const settings = await this.#settings.read();
    const startNextPart = async (): Promise<void> => {
      this.recording.steps = [];
      await this.#settings.apply(settings);
      await this.#savepoints.renew(transaction);
      this.recording.steps = [...this.recording.steps, ...carried];
    };
    const mend = (): void => {
      this.recording.steps.push(...carried);
      this.runner.passSplit();
    };
    return { settings, startNextPart, mend };
  }

  /** The turn of a statement that was not admitted is taken again. */
  async #admit({ announces, transactional }: Statement): Promise<void> {
    const { backend } = this.#options;
    // One that cannot run in a transaction splits it first.
    if (transactional && announces.length > 0)
      await this.recording.do(() => backend.admit(announces));
  }

  async #switchTo(session: Session): Promise<void> {
    this.#savepoints.noteTurn(session);
    await this.#settings.switchTo(session);
  }

  /** Answers a statement that would reach beyond its own connection. Gives its tag. */
  async #actOut(session: Session, { node }: Statement): Promise<string | undefined> {
    if (node && "TransactionStmt" in node)
      return this.#transactions.control(session, node.TransactionStmt);
    assertNotFailed(session);
    if (!node) return undefined;
    if ("VariableSetStmt" in node && TRANSACTION_SETTING.test(node.VariableSetStmt.name ?? "")) {
      if (session.status === "open")
        session.isReadOnly = asksForReadOnly(node) ?? session.isReadOnly;
      return "SET";
    }
    if ("DeallocateStmt" in node) {
      session.deallocate(node.DeallocateStmt.name);
      return node.DeallocateStmt.name === undefined ? "DEALLOCATE ALL" : "DEALLOCATE";
    }
    if (!("DiscardStmt" in node) || node.DiscardStmt.target !== "DISCARD_ALL") return undefined;
    await this.#discard(session);
    await session.releaseLocks();
    return "DISCARD ALL";
  }

  async #discard(session: Session): Promise<void> {
    const { backend, temporary } = this.#options;
    session.deallocate();
    await this.#transactions.closeCursors(session, { evenHeld: true });
    await this.#settings.apply(session.defaults);
    if (this.#sessions.size > 1) return;
    await this.recording.do(async () => dropTemporaryTables(await backend.client(), temporary));
  }
}
