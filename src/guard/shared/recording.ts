import { createHash } from "node:crypto";
import { BOOKKEEPING } from "../../gate/rehearsal/catalog-only.ts";
import type { Statement } from "../statements.ts";
import { MAX_HELD_BYTES, tooLarge } from "../wire/backend.ts";
import type { Message } from "../wire/frames.ts";
import { Say } from "../wire/messages.ts";

interface Sent {
  statement: Statement;
  send: (answer: Message[]) => Promise<void>;
  wrote: boolean;
}

type Step =
  | { redo: () => unknown; statement?: undefined }
  | (Sent & {
      /** Of the rows that the tool got, unless they cannot have steered it. */
      digest: string | undefined;
      /** The tool rolled it back afterwards. */
      isUndone?: boolean;
    });

/** What a step costs beside its messages, roughly. */
const STEP_BYTES = 1000;

/** All that the tool has done in the gate's transaction, which the gate may roll back and ask for again. */
export class Recording {
  steps: Step[] = [];
  #bytes = 0;

  /** Does something of guard's own, now and in every replay. */
  async do(redo: () => unknown): Promise<void> {
    await redo();
    this.steps.push({ redo });
  }

  add(sent: Sent, messages: Message[], answer: Message[]): void {
    this.#bytes += messages.reduce((sum, { body }) => sum + body.length, STEP_BYTES);
    if (this.#bytes > MAX_HELD_BYTES) throw tooLarge("What the command sent");
    this.steps.push({ ...sent, digest: maySteer(sent.statement) ? digestOf(answer) : undefined });
  }

  /** The statements that still stand, among the first `count` steps. */
  statements(count = this.steps.length): Statement[] {
    return this.steps
      .slice(0, count)
      .flatMap((step) => (step.statement && !step.isUndone ? step.statement : []));
  }

  markUndone(from: number): void {
    for (const step of this.steps.slice(from)) if (step.statement) step.isUndone = true;
  }

  /**
   * A replay is as good as running the tool while it would have read the same rows. It stops at the
   * first statement that now reads others, if the tool wrote after it or has yet to finish, and gives it.
   */
  async replay({
    isComplete,
    mustAgree,
  }: Record<"isComplete" | "mustAgree", boolean>): Promise<Statement | undefined> {
    const lastWrite = this.#lastWrite;
    for (const [at, step] of this.steps.entries()) {
      if (!step.statement) {
        await step.redo();
        continue;
      }
      const answer: Message[] = [];
      await step.send(answer);
      const matters = mustAgree && step.digest !== undefined && (!isComplete || at < lastWrite);
      if (matters && digestOf(answer) !== step.digest) return step.statement;
    }
    return undefined;
  }

  /** The first that got rows in the midst of the tool's work, and so could stop a replay halfway. */
  get readMidway(): Statement | undefined {
    const firstWork = this.steps.findIndex(
      (step) => step.statement && step.wrote && !isBookkeeping(step.statement),
    );
    return this.steps
      .slice(firstWork < 0 ? Infinity : firstWork, this.#lastWrite)
      .find((step) => step.statement && step.digest !== undefined && step.digest !== digestOf([]))
      ?.statement;
  }

  get #lastWrite(): number {
    return this.steps.findLastIndex((step) => step.statement && step.wrote);
  }
}

function isBookkeeping({ sql }: Statement): boolean {
  return BOOKKEEPING.test(sql);
}

/** OIDs and the serial numbers of history rows differ each time, and no tool acts on them. */
function maySteer({ isIntrospection, sql }: Statement): boolean {
  return !isIntrospection && !/^\s*insert\s+into\s+\S*migrations\b/i.test(sql);
}

function digestOf(answer: Message[]): string {
  const hash = createHash("sha256");
  // Rows, or the data of a COPY TO STDOUT.
  for (const { type, body } of answer)
    if (type === Say.row || type === Say.copyData) hash.update(body);
  return hash.digest("base64");
}
