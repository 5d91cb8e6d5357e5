// The stages between identity and parsing, as over HTTP. A socket passes them again and again.
import { unauthenticated } from "../../auth/authenticator.ts";
import type { Identity } from "../../auth/identity.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { countHit } from "../../limits/rate.ts";
import { assertInService } from "../lifecycle.ts";
import { allowanceOf } from "../rate-limit.ts";
import type { Services } from "../services.ts";

export async function countRequest(
  services: Services,
  endpoint: Endpoint,
  identity: Identity,
): Promise<void> {
  const { key, limit } = allowanceOf(identity, endpoint.settings);
  await countHit(services.counters, "RATE_LIMITED", key, limit);
  await assertStillWelcome(services, endpoint, identity);
}

export async function assertStillWelcome(
  services: Services,
  endpoint: Endpoint,
  identity: Identity,
): Promise<void> {
  if (!(await services.credentials.stillHolds(identity))) {
    throw unauthenticated("The credentials have expired or been revoked.");
  }
  assertInService(services, endpoint, identity.partner);
}
