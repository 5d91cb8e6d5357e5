import type { IncomingMessage } from "node:http";
import { getNamedType, OperationTypeNode } from "graphql";
import { unauthenticated } from "../auth/authenticator.ts";
import { type Identity, pgSettingsFor } from "../auth/identity.ts";
import { Refusal } from "../common/refusal.ts";
import type { CallContext } from "../execute/context.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Call, ServedSchema } from "../execute/served-schema.ts";
import { countHit } from "../limits/rate.ts";
import type { SqlWatcher } from "../postgres/watcher.ts";
import type { Params } from "./params.ts";
import type { Services } from "./services.ts";

/** Who calls which endpoint, and by which request. */
export interface Caller {
  endpoint: Endpoint;
  identity: Identity;
  request: IncomingMessage;
  transport: "GET" | "POST" | "websocket";
}

const signInFirst = (): Refusal =>
  unauthenticated('Sign in, or send a token in the header "Authorization: Bearer TOKEN".');

/** To a stranger even a validation error would tell something of the schema. */
export function concealFrom(identity: Identity | undefined, error: unknown): unknown {
  const isTelling =
    error instanceof Refusal &&
    error.status === 400 &&
    // On this one, Apollo's clients send the text, as they must to sign in.
    error.code !== "PERSISTED_QUERY_NOT_FOUND";
  return identity?.kind === "anonymous" && isTelling ? signInFirst() : error;
}

/** Parses, validates and costs a request, and decides whether this caller may run it. */
export async function admit(
  services: Services,
  { endpoint, identity, request, transport }: Caller,
  served: ServedSchema,
  { query, documentId, operationName, variables }: Params,
): Promise<Call> {
  const { settings, persisted } = endpoint;
  const call = served.prepare(persisted.textOf(query, documentId), operationName, variables);
  const { type, signIns } = call.operation;
  if (identity.kind === "anonymous" && !isOpenToStrangers(call, endpoint, served)) {
    throw signInFirst();
  }
  assertCarries(transport, type);
  if (identity.readOnly && type === OperationTypeNode.MUTATION) {
    throw new Refusal("READ_ONLY_KEY", "This key may read, but not run mutations.");
  }
  for (let attempt = 0; attempt < signIns; attempt++) {
    const key = `sign-in:${services.addressOf(request)}`;
    await countHit(services.counters, "TOO_MANY_SIGN_INS", key, settings.limits.signInsPerMinute);
  }
  return call;
}

function assertCarries(transport: Caller["transport"], type: OperationTypeNode): void {
  if (type === OperationTypeNode.SUBSCRIPTION && transport !== "websocket") {
    throw new Refusal("BAD_REQUEST", "Subscribe over a WebSocket to this path, with graphql-ws.");
  }
  if (type === OperationTypeNode.MUTATION && transport === "GET") {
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

export function contextFor(
  { endpoint, identity }: Caller,
  { operation }: Call,
  watcher: SqlWatcher | undefined,
): CallContext {
  // A standby may not have the row yet that a mutation wrote or an event announced.
  const lend =
    operation.type === OperationTypeNode.QUERY ? endpoint.pools.reader : endpoint.pools.primary;
  return {
    withPgClient: (settings, work) => lend(settings, work, watcher),
    pgSettings: pgSettingsFor(identity, endpoint.settings),
    claims: identity.claims,
  };
}
