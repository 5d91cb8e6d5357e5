// Whose share of the connections and of the thread a request draws on.
import { type ExecutionResult, OperationTypeNode } from "graphql";
import type { Identity } from "../auth/identity.ts";
import type { Errand } from "../endpoints/pools.ts";
import type { Operation } from "../execute/operation.ts";
import { Borrower } from "../limits/connections.ts";
import { type InTurn, isTrifle } from "../limits/thread.ts";
import type { Job } from "./admission.ts";
import type { RequestServices } from "./services.ts";

/** Roughly what the thread spends on an object of an answer, and how long that is as text. */
const AN_OBJECT = { ms: 0.003, characters: 100 };

/** What each operation's last answer took, which its next is expected to. */
const answerMs = new WeakMap<Operation, number>();

/** More keys, or more addresses, bring no more shares. */
export function holderOf({ kind, partner, subject }: Identity): string {
  if (partner !== undefined) return `partner:${partner}`;
  return kind === "anonymous" ? kind : subject;
}

export function errandOf({ exchange, caller, call }: Job): Errand {
  return {
    borrower: new Borrower(holderOf(caller.identity)),
    watcher: exchange.watcher,
    isRepeatable: call.operation.type === OperationTypeNode.QUERY,
  };
}

/** Staff do not wait for a turn, and a stranger's turn would be every stranger's. */
export function turnsOf({ thread }: RequestServices, identity: Identity): InTurn | undefined {
  if (identity.partner === undefined) return undefined;
  return (work, isLikelyQuick) => thread.inTurn(holderOf(identity), work, isLikelyQuick);
}

/** Spaces out a partner's large answers. They wait before their SQL, so that none piles up. */
export async function paced(
  { exchange, caller, call }: Job,
  work: () => Promise<ExecutionResult>,
): Promise<ExecutionResult> {
  if (caller.identity.partner === undefined) return work();
  const [{ thread }, holder] = [exchange.services, holderOf(caller.identity)];
  const expectedMs = answerMs.get(call.operation) ?? 0;
  if (!isTrifle(expectedMs)) await thread.inTurn(holder, () => thread.charge(holder, expectedMs));
  const result = await work();
  const data: unknown = result.data;
  const objects = typeof data === "string" ? data.length / AN_OBJECT.characters : objectsIn(data);
  answerMs.set(call.operation, objects * AN_OBJECT.ms);
  thread.charge(holder, objects * AN_OBJECT.ms - expectedMs);
  return result;
}

function objectsIn(value: unknown): number {
  if (typeof value !== "object" || value === null) return 0;
  return Object.values(value).reduce<number>((sum, each) => sum + objectsIn(each), 1);
}
