import type { IncomingMessage, ServerResponse } from "node:http";
import { unauthenticated } from "../auth/authenticator.ts";
import { assertTrustedOrigin, readSessionCookie, sessionCookie } from "../auth/cookie.ts";
import type { Identity } from "../auth/identity.ts";
import { signToken } from "../auth/tokens.ts";
import type { Session } from "../endpoints/context.ts";
import type { Endpoint } from "../endpoints/endpoint.ts";
import { countHit } from "../limits/rate.ts";
import type { Services } from "./services.ts";

const DEFAULT_SESSION_SECONDS = 86_400;

/** A WebSocket may bring its `authorization` in its first message instead of a header. */
export async function identify(
  services: Services,
  { authenticator, settings }: Endpoint,
  request: IncomingMessage,
  authorization = request.headers.authorization,
): Promise<Identity> {
  if (authorization) {
    const credential = /^Bearer +(\S+) *$/i.exec(authorization)?.[1];
    const identity = credential && (await authenticator.identify(credential));
    if (identity) return identity;
    // Valid credentials are never held up by this, or a stranger could lock a whole office out.
    const key = `failed:${settings.name}:${services.addressOf(request)}`;
    const limit = settings.limits.failedCredentialsPerMinute;
    await countHit(services.counters, "TOO_MANY_FAILED_CREDENTIALS", key, limit);
    throw unauthenticated("The credentials are not valid for this endpoint, or no longer.");
  }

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
