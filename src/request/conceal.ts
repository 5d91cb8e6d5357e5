import { unauthenticated } from "../auth/authenticator.ts";
import type { Identity } from "../auth/identity.ts";
import { Refusal } from "../common/refusal.ts";

export const signInFirst = (): Refusal =>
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
