import { getNamedType, OperationTypeNode } from "graphql";
import { Refusal } from "../common/refusal.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Call, ServedSchema } from "../execute/served-schema.ts";
import { countHit } from "../limits/rate.ts";
import { isQuickToPlan, type ThreadShare } from "../limits/thread.ts";
import type { Ask, Caller } from "./ask.ts";
import { signInFirst } from "./conceal.ts";
import type { Exchange } from "./exchange.ts";
import { assertAllowed } from "./rights.ts";
import { areHeavy, weighDocument } from "./weight.ts";

/** A request that has been read. */
export interface Arrival {
  exchange: Exchange;
  caller: Caller;
  ask: Ask;
  thread: ThreadShare | undefined;
}

/** An operation that its caller may run, and the schema that it will run on. */
export interface Job extends Arrival {
  served: ServedSchema;
  call: Call;
}

/** Parses, validates and costs a request, and decides whether this caller may run it. */
export async function admit(arrival: Arrival): Promise<Job> {
  const { exchange, caller, ask, thread } = arrival;
  const { services, endpoint } = exchange;
  const { settings, persisted } = endpoint;
  const { identity, address } = caller;
  const served = endpoint.current();
  const text = (ask.isOwn && ask.query) || persisted.textOf(ask.query, ask.documentId);
  const call = await prepare(arrival, served, text);
  const { type, signIns } = call.operation;
  if (identity.kind === "anonymous" && !isOpenToStrangers(call, endpoint, served)) {
    throw signInFirst();
  }
  assertCarries(ask, type);
  if (identity.readOnly && type === OperationTypeNode.MUTATION) {
    throw new Refusal("READ_ONLY_KEY", "This key may read, but not run mutations.");
  }
  const job = { exchange, caller, ask, thread, served, call };
  assertAllowed(job);
  for (let attempt = 0; attempt < signIns; attempt++) {
    const key = `sign-in:${address}`;
    await countHit(services.counters, "TOO_MANY_SIGN_INS", key, settings.limits.signInsPerMinute);
  }
  return job;
}

async function prepare(
  { ask, thread }: Arrival,
  served: ServedSchema,
  text: string,
): Promise<Call> {
  const work = (): Call => served.prepare(text, ask.operationName, ask.variables, ask.isOwn);
  const isNew = !served.knows(text, ask.operationName, ask.isOwn);
  const hasHeavyInput = thread !== undefined && areHeavy(ask.variables);
  if (!thread || !(isNew || hasHeavyInput)) return work();
  const isQuick = !hasHeavyInput && isQuickToPlan(text);
  // After a build, all the calls under way would fill the line at once.
  if (!served.isWarmingUp) await (isQuick ? thread.pace(text) : thread.queue());
  const call = await thread.inTurn(work, isQuick);
  if (isNew) thread.charge(weighDocument(call), 0);
  return call;
}

function assertCarries({ events, isSafe }: Ask, type: OperationTypeNode): void {
  if (type === OperationTypeNode.SUBSCRIPTION && !events) {
    throw new Refusal("BAD_REQUEST", "Subscribe over a WebSocket to this path, with graphql-ws.");
  }
  if (type === OperationTypeNode.MUTATION && isSafe) {
    throw new Refusal("METHOD_NOT_ALLOWED", "Use POST for a mutation.", {
      headers: { Allow: "POST" },
    });
  }
}

function isOpenToStrangers(
  { operation }: Call,
  { settings }: Endpoint,
  served: ServedSchema,
): boolean {
  const allowed = settings.kind === "internal" ? settings.anonymousFields : [];
  return (
    operation.selection.length > 0 &&
    operation.selection.every(({ field }) => allowed.includes(field.name)) &&
    // A payload's `query` field would lead back to everything.
    operation.fields.every(
      ({ field }) => getNamedType(field.type) !== served.visible.getQueryType(),
    )
  );
}
