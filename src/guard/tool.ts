import pg from "pg";
import { messageOf, StillgateError } from "../common/errors.ts";
import { viewsAsideOf } from "../gate/files/stages.ts";
import type { Application } from "../gate/rehearsal/change.ts";
import type { Run } from "../gate/rehearsal/run.ts";
import type { ViewsAside } from "../migrate/index.ts";
import { checkDeferredConstraints, listTemporaryTables, resetSql } from "../migrate/run/session.ts";
import { loadParser } from "../sql/parser.ts";
import type { CommandOptions, Input } from "./command.ts";
import { KeptInput, MAX_INPUT_BYTES } from "./input.ts";
import { launch, type Launch } from "./launch.ts";
import { rehearseOutside, runOutside } from "./outside.ts";
import { Batches } from "./shared/batches.ts";
import { type Cut, SharedConnection } from "./shared/connection.ts";
import { Redo } from "./shared/redo.ts";
import { ReplacedTables } from "./shared/replaced.ts";
import type { Runner } from "./shared/runner.ts";
import type { Split } from "./shared/split.ts";
import { excerpt, type Statement } from "./statements.ts";
import { Backend } from "./wire/backend.ts";

export interface ToolOptions extends CommandOptions {
  isCheck: boolean;
}

/**
 * A migration tool at work behind the proxy. The gate applies a change several times, and the tool
 * runs once: the first application serves it, and the others replay what it sent.
 */
export class Tool {
  /** Where the part that was last applied ends, unless the command ends there. */
  split: (Split & Cut) | undefined;
  readonly aside: ViewsAside;
  readonly #run: Run;
  readonly #words: string[];
  readonly #options: ToolOptions;
  readonly #backend: Backend;
  readonly #replaced: ReplacedTables;
  readonly #batches: Batches;
  readonly #input = process.stdin.isTTY ? undefined : new KeptInput(process.stdin);
  #launch!: Launch;
  #application!: Application;
  #temporary: number[] = [];
  #isPartComplete = false;
  #isFirstPart = true;
  /** The kinds of statement that it sent before it had to start again. */
  #expected: string[] = [];

  private constructor(run: Run, words: string[], options: ToolOptions) {
    this.#run = run;
    this.#words = words;
    this.#options = options;
    this.#backend = new Backend(run.client, run.url);
    this.aside = viewsAsideOf({ ...run, client: this.#backend.queries });
    this.#replaced = new ReplacedTables(this.#backend);
    this.#batches = new Batches(run.progress);
  }

  static async start(run: Run, words: string[], options: ToolOptions): Promise<Tool> {
    await loadParser();
    if (options.dev) {
      run.session.idle_in_transaction_session_timeout = "0";
      await run.client.query("set idle_in_transaction_session_timeout = 0");
    }
    const tool = new Tool(run, words, options);
    tool.#temporary = await listTemporaryTables(run.client);
    await tool.#start(tool.#input ?? "inherit").catch((error: unknown) => {
      tool.#input?.close();
      throw error;
    });
    return tool;
  }

  /** Those of the current part that it has not rolled back. */
  get statements(): Statement[] {
    return this.#launch.shared.recording.statements();
  }

  /** The statements that a check could not run, and those before which it could not judge. */
  get gaps(): Pick<Runner, "skipped" | "unjudged"> {
    return this.#launch.shared.runner;
  }

  /** Applies its work up to the next split, in the open transaction. */
  async apply(application: Application): Promise<void> {
    const backend = this.#backend;
    this.#moveTo(application);
    await backend.queries.query("savepoint stillgate_guard");
    // A replay that met another answer midway would have run half of the work in vain.
    const isLast = application.isLast && application.purpose === "real" && this.#isFirstPart;
    const read = isLast ? this.#launch.shared.recording.readMidway : undefined;
    if (read) await this.#startAgain(`this may have another answer by now: ${excerpt(read)}`);
    for (;;) {
      try {
        await this.#replayAndServe();
        break;
      } catch (error) {
        if (!(error instanceof Redo)) throw error;
        this.#run.progress(`Applying the change again, because ${error.message}.`);
        await this.#undo();
      }
    }
    backend.defer(`release stillgate_guard; ${resetSql(this.#run.session)}`);
    await checkDeferredConstraints(await backend.client());
  }

  /** Applies the statement of a split without CONCURRENTLY, in the open transaction. */
  async rehearseSplit(application: Application): Promise<void> {
    this.#moveTo(application);
    if (this.split) await rehearseOutside(application, this.#backend, this.split);
  }

  /** Goes on past the split, once what came before has committed. True if more has, outside. */
  async resume(): Promise<boolean> {
    const { split } = this;
    if (!split) return false;
    this.#launch.turns.assertOpen();
    [this.split, this.#isPartComplete, this.#isFirstPart] = [undefined, false, false];
    this.#replaced.forget();
    this.#backend.moveTo(this.#run);
    const error = split.isOutside ? await runOutside(this.#run, this.#backend, split) : undefined;
    await split.startNextPart();
    if (split.isOutside) this.#launch.turns.settleFirst(error);
    return split.isOutside && !error;
  }

  /** Goes on past the split with nothing committed, as a check does. */
  passSplit(): void {
    this.split?.mend();
    [this.split, this.#isPartComplete] = [undefined, false];
  }

  stop(): Promise<void> {
    return this.#launch.stop().finally(() => this.#input?.close());
  }

  #moveTo(application: Application): void {
    const backend = this.#backend;
    this.#application = application;
    backend.moveTo(application.run);
    backend.admit = (sql) => application.admit(sql, backend.queries);
  }

  async #start(input: Input): Promise<void> {
    const [backend, limits, temporary] = [this.#backend, this.#run.session, this.#temporary];
    const parts = { backend, limits, temporary, replaced: this.#replaced, batches: this.#batches };
    const isRepeatable = (): boolean =>
      this.#application.run.isCopy || !this.#application.hasTouchedRows();
    const shared = new SharedConnection({
      ...this.#options,
      ...parts,
      aside: this.aside,
      isRepeatable,
    });
    this.#launch = await launch(this.#run, this.#words, shared, { ...this.#options, input });
  }

  async #replayAndServe(): Promise<void> {
    await this.#replaced.begin();
    const obstacle = await this.#replay();
    // The command may have been killed while it waited.
    this.#launch.turns.assertOpen();
    if (obstacle) await this.#startAgain(obstacle);
    if (!this.#isPartComplete) await this.#serve();
    await this.#replaced.catchUp();
  }

  async #undo(): Promise<void> {
    this.#backend.forgetDeferred();
    await this.#application.run.client.query("rollback to stillgate_guard");
    this.#application.startAgain();
  }

  async #serve(): Promise<void> {
    const { shared, turns } = this.#launch;
    const split = await turns.serve(
      async (error) => this.#backend.wasCancelled || !(await this.#isContention(error)),
    );
    this.split = split && Object.assign(split, await shared.cut());
    this.#isPartComplete = true;
    if (this.#expected.every((kind) => shared.kinds.has(kind))) return;
    throw new StillgateError(
      "GUARD_NOT_REPEATABLE",
      `Failed: ${this.#words[0] ?? ""} did less when it ran again.`,
      {
        hint: "Give it its SQL in a file: what is typed at a terminal can be read only once.",
      },
    );
  }

  /** Gives the reason, if a replay cannot stand in for the tool. */
  async #replay(): Promise<string | undefined> {
    this.aside.away = [];
    const isComplete = this.#isPartComplete && !this.split;
    const mustAgree = this.#application.purpose === "real" || !this.#isPartComplete;
    try {
      const changed = await this.#launch.shared.recording.replay({ isComplete, mustAgree });
      return changed && `this now has another answer: ${excerpt(changed)}`;
    } catch (error) {
      if (!(error instanceof pg.DatabaseError) || (await this.#isContention(error))) throw error;
      return `a statement now fails: ${messageOf(error)}`;
    }
  }

  async #startAgain(reason: string): Promise<void> {
    const [program = ""] = this.#words;
    if (!this.#isFirstPart) {
      throw new StillgateError(
        "GUARD_NOT_REPEATABLE",
        `Failed: the gate needs the work of ${program} once more, but ${reason}`,
        {
          hint: "Run the command again. It goes on from what has committed.",
        },
      );
    }
    if (this.#input?.isWhole === false) {
      throw new StillgateError(
        "GUARD_NOT_REPEATABLE",
        `Failed: ${program} must run again, but its standard input exceeds the ${MAX_INPUT_BYTES / 2 ** 20} MiB that guard keeps.`,
        { hint: "Give it its SQL in a file." },
      );
    }
    this.#run.progress(`Running ${program} again for the gate, because ${reason}`);
    await this.#undo();
    this.#expected = [...this.#launch.shared.kinds];
    await this.#launch.stop();
    this.#backend.forgetDeferred();
    [this.aside.away, this.split, this.#isPartComplete] = [[], undefined, false];
    await this.#start(this.#input ?? "ignore");
    await this.#replaced.begin();
  }

  /** The gate answers these by letting go of all locks and trying again. A NOWAIT is the tool's. */
  async #isContention(error: pg.DatabaseError): Promise<boolean> {
    const isNoWait = error.code === "55P03" && error.routine !== "ProcessInterrupts";
    return !isNoWait && this.#application.run.watch.isContention(error);
  }
}
