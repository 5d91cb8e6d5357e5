import { type ExecutionResult, OperationTypeNode } from "graphql";
import { pgSettingsFor } from "../auth/identity.ts";
import { feedOf, type Subscription } from "../changes/feed.ts";
import { Refusal } from "../common/refusal.ts";
import type { CallContext } from "../execute/context.ts";
import { rootCause } from "../execute/errors.ts";
import type { Results } from "../execute/served-schema.ts";
import type { Job } from "./admission.ts";
import type { Answer } from "./answer.ts";
import { errandOf, holderOf } from "./shares.ts";
import { weighAnswer } from "./weight.ts";

/** Runs a query or a mutation. Undefined if it was stopped. */
export async function run(job: Job): Promise<Answer | undefined> {
  const result = (await start(job)) as ExecutionResult;
  const isStopped = job.exchange.isCancelled && job.call.operation.type === OperationTypeNode.QUERY;
  return isStopped ? undefined : answerTo(job, result);
}

export function start(
  job: Job,
  overrides?: Partial<CallContext>,
  subscription?: Subscription,
): Promise<Results> {
  const { exchange, caller, ask, served, call } = job;
  const { pools, settings } = exchange.endpoint;
  const { claims, partner, allow } = caller.identity;
  // A standby may not have the row yet that a mutation wrote or an event announced.
  const isQuery = call.operation.type === OperationTypeNode.QUERY;
  const mayLag = isQuery && exchange.transport !== "webhook";
  const lend = mayLag ? pools.reader : pools.primary;
  const errand = errandOf(job);
  const context: CallContext = {
    withPgClient: (pgSettings, work) => lend(pgSettings, work, errand),
    pgSettings: pgSettingsFor(caller.identity, settings),
    // A trace shows the time of the request's own SQL.
    convoys:
      mayLag && !exchange.services.tracer ? pools.convoysFor(holderOf(caller.identity)) : undefined,
    claims,
    session: caller.session,
    ...overrides,
  };
  if (call.operation.readsFeed && partner !== undefined) {
    const wants = (type: string): boolean =>
      (allow?.includes(type) ?? true) && (ask.wantsChangesOf?.(type) ?? true);
    context.feed = feedOf({
      ...context,
      log: exchange.services.changes,
      partner,
      visible: served.visible,
      wants,
      subscription,
    });
  }
  return served.run(call, context, ask, job.thread?.inTurn);
}

export function answerTo({ exchange, thread, served, call }: Job, result: ExecutionResult): Answer {
  thread?.charge(weighAnswer(call, result));
  // A socket has no status to tell it by.
  if (exchange.transport !== "websocket") assertDatabaseReached(result);
  return exchange.answer(served.finish(call, result));
}

/** With nothing to show for want of a connection, the answer is a 503 that clients will retry. */
function assertDatabaseReached({ data, errors }: ExecutionResult): void {
  const refusal = errors?.map(rootCause).find((cause) => cause instanceof Refusal);
  if (!refusal) return;
  const fields = (typeof data === "string" ? JSON.parse(data) : data) as typeof data;
  if (Object.values(fields ?? {}).every((value) => value === null)) throw refusal;
}
