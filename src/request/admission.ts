import { getNamedType, OperationTypeNode } from "graphql";
import { Refusal } from "../common/refusal.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Call, ServedSchema } from "../execute/served-schema.ts";
import { countHit } from "../limits/rate.ts";
import type { Ask, Caller } from "./ask.ts";
import { signInFirst } from "./conceal.ts";
import type { Exchange } from "./exchange.ts";
import { assertAllowed } from "./rights.ts";
import { turnsOf } from "./shares.ts";

/** An operation that its caller may run, and the schema that it will run on. */
export interface Job {
  exchange: Exchange;
  caller: Caller;
  ask: Ask;
  served: ServedSchema;
  call: Call;
}

/** Parses, validates and costs a request, and decides whether this caller may run it. */
export async function admit(exchange: Exchange, caller: Caller, ask: Ask): Promise<Job> {
  const { services, endpoint } = exchange;
  const { settings, persisted } = endpoint;
  const { identity, address } = caller;
  const served = endpoint.current();
  const text = (ask.isOwn && ask.query) || persisted.textOf(ask.query, ask.documentId);
  const prepare = (): Call => served.prepare(text, ask.operationName, ask.variables, ask.isOwn);
  const isNew = !served.knows(text, ask.operationName, ask.isOwn);
  const call = (isNew && (await turnsOf(services, identity)?.(prepare))) || prepare();
  const { type, signIns } = call.operation;
  if (identity.kind === "anonymous" && !isOpenToStrangers(call, endpoint, served)) {
    throw signInFirst();
  }
  assertCarries(ask, type);
  if (identity.readOnly && type === OperationTypeNode.MUTATION) {
    throw new Refusal("READ_ONLY_KEY", "This key may read, but not run mutations.");
  }
  const job = { exchange, caller, ask, served, call };
  assertAllowed(job);
  for (let attempt = 0; attempt < signIns; attempt++) {
    const key = `sign-in:${address}`;
    await countHit(services.counters, "TOO_MANY_SIGN_INS", key, settings.limits.signInsPerMinute);
  }
  return job;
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
