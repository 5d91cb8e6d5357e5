import type { IncomingMessage, ServerResponse } from "node:http";
import { unauthenticated } from "../auth/authenticator.ts";
import { assertTrustedOrigin, readSessionCookie, sessionCookie } from "../auth/cookie.ts";
import type { Identity } from "../auth/identity.ts";
import { isKey } from "../auth/keys.ts";
import { signToken } from "../auth/tokens.ts";
import type { Session } from "../execute/context.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import { countHit } from "../limits/rate.ts";
import type { Services } from "./services.ts";

const DEFAULT_SESSION_SECONDS = 86_400;

/** A WebSocket may bring its `authorization` in its first message instead of a header. */
export async function identify(
  services: Services,
  endpoint: Endpoint,
  request: IncomingMessage,
  authorization = request.headers.authorization,
): Promise<Identity> {
  if (authorization) return identifyBearer(services, endpoint, request, authorization);

  const { authenticator, settings } = endpoint;
  const token =
    settings.kind === "internal" && settings.cookie && readSessionCookie(request, settings.cookie);
  if (token) assertTrustedOrigin(request, settings.corsOrigins);
  // With a cookie that has run out, one must still be able to sign in again.
  const identity =
    (token && (await authenticator.identify(token))) ||
    authenticator.anonymous(services.addressOf(request));
  if (identity) return identity;
  throw unauthenticated('Send an API key in the header "Authorization: Bearer KEY".');
}

async function identifyBearer(
  { counters, credentials, addressOf }: Services,
  { authenticator, settings }: Endpoint,
  request: IncomingMessage,
  authorization: string,
): Promise<Identity> {
  const credential = /^Bearer +(\S+) *$/i.exec(authorization)?.[1] ?? "";
  const known = await authenticator.identify(credential);
  // Valid credentials pass before the count, or a stranger could lock a whole office out.
  if (known) return known;

  const failures = `failed:${settings.name}:${addressOf(request)}`;
  const limit = settings.limits.failedCredentialsPerMinute;
  await countHit(counters, "TOO_MANY_FAILED_CREDENTIALS", failures, limit);
  if (isKey(credential)) {
    // A key made a moment ago must work at once. Beyond the limit, it waits for the next poll.
    await credentials.refresh();
    const recent = await authenticator.identify(credential);
    if (recent) {
      await counters.decrement(failures);
      return recent;
    }
  }
  throw unauthenticated("The credentials are not valid for this endpoint, or no longer.");
}

/** Without a `response`, as on a WebSocket, there is no cookie to set. */
export function sessionOf(
  { credentials }: Services,
  { settings }: Endpoint,
  identity: Identity,
  response?: ServerResponse,
): Session | undefined {
  if (settings.kind !== "internal") return undefined;
  const { cookie, jwt } = settings;
  return {
    async start(claims) {
      if (!cookie || !response) return;
      const expiresAt = Number(
        claims.exp ?? Math.floor(Date.now() / 1000) + DEFAULT_SESSION_SECONDS,
      );
      const token = await signToken(jwt, claims, expiresAt);
      response.appendHeader("Set-Cookie", sessionCookie(cookie, token, expiresAt));
    },
    async end() {
      await credentials.signOut(identity);
      if (cookie) response?.appendHeader("Set-Cookie", sessionCookie(cookie, "", 0));
    },
  };
}
