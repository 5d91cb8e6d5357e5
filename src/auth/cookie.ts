import type { IncomingMessage } from "node:http";
import { parseCookie, stringifySetCookie } from "cookie";
import { Refusal } from "../common/refusal.ts";
import type { CookieSettings } from "../config/schema.ts";

/** The prefix keeps a sibling domain from planting the cookie. Browsers allow it only with Secure. */
function cookieName({ secure }: CookieSettings): string {
  return secure ? "__Host-stillgate_session" : "stillgate_session";
}

/** The session's signed token, if the request has one. */
export function readSessionCookie(
  request: IncomingMessage,
  settings: CookieSettings,
): string | undefined {
  const { cookie } = request.headers;
  return (cookie && parseCookie(cookie)[cookieName(settings)]) || undefined;
}

/** A Set-Cookie value. `expiresAt` is in epoch seconds; one in the past removes the cookie. */
export function sessionCookie(settings: CookieSettings, token: string, expiresAt: number): string {
  return stringifySetCookie({
    name: cookieName(settings),
    value: token,
    expires: new Date(expiresAt * 1000),
    path: "/",
    httpOnly: true,
    ...settings,
  });
}

/**
 * A browser sends cookies whoever wrote the page, so they count only from the gateway's own origin
 * or an allowed one. A browser always names the origin of a POST and of a WebSocket.
 */
export function assertTrustedOrigin({ headers }: IncomingMessage, allowed: string[]): void {
  const { origin, host, "sec-fetch-site": site } = headers;
  if (origin !== undefined && allowed.includes(origin)) return;
  const isOwn =
    site === undefined
      ? origin === undefined || URL.parse(origin)?.host === host
      : site === "same-origin" || site === "none";
  if (isOwn) return;
  throw new Refusal(
    "CROSS_SITE_REQUEST",
    "The session cookie counts only from an origin in the endpoint's corsOrigins.",
  );
}
