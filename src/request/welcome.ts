// The stages between knowing a caller and reading what it asks.
import { unauthenticated } from "../auth/authenticator.ts";
import type { Identity } from "../auth/identity.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import type { Caller } from "./ask.ts";
import type { Exchange } from "./exchange.ts";
import { assertInService, lifecycleHeaders } from "./lifecycle.ts";
import { countRequest } from "./rate.ts";
import type { RequestServices } from "./services.ts";
import { holderOf } from "./shares.ts";

/** How long before a key's end its answers begin to tell of it. */
const EXPIRY_NOTICE_MS = 14 * 86_400_000;

export async function welcome(exchange: Exchange, { identity, mountPath }: Caller): Promise<void> {
  const { services, endpoint, transport, headers } = exchange;
  exchange.identity = identity;
  // A partner may have a sunset of its own.
  for (const [name, value] of lifecycleHeaders(services, endpoint, identity.partner, mountPath)) {
    headers.set(name, value);
  }
  const { kind, expiresAt = Infinity } = identity;
  if (kind === "key" && expiresAt - Date.now() < EXPIRY_NOTICE_MS) {
    headers.set("Key-Expires", new Date(expiresAt).toUTCString());
  }
  // A delivery is the gateway's own doing.
  if (transport !== "webhook") await countRequest(exchange, identity);
  if (transport === "websocket") await assertStillWelcome(services, endpoint, identity);
  else assertInService(services, endpoint, identity.partner, mountPath);
  services.thread.note(holderOf(identity));
}

/** For a caller who was identified a while ago. */
export async function assertStillWelcome(
  services: RequestServices,
  endpoint: Endpoint,
  identity: Identity,
): Promise<void> {
  if (!(await services.credentials.stillHolds(identity))) {
    throw unauthenticated("The credentials have expired, changed or been revoked.");
  }
  assertInService(services, endpoint, identity.partner);
}
