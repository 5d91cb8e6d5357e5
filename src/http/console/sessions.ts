import { createHash, createHmac, timingSafeEqual } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { parseCookie } from "cookie";
import type { CookieOptions, Request, Response } from "express";
import type { Identity } from "../../auth/identity.ts";
import { createTokenVerifier, signToken, type TokenVerifier } from "../../auth/tokens.ts";
import type { JwtSettings } from "../../config/endpoints.ts";
import { isHttps } from "../pages.ts";
import type { Services } from "../services.ts";

const COOKIE = "stillgate_console";
const LIFETIME_SECONDS = 12 * 3600;
const PATIENCE_MS = 3000;
const RETRY_MS = 1000;

type Session = Identity & { credentialId: string; expiresAt: number };

/** Signed with a key that follows from the ops token, so they hold on every replica that has it. */
export class ConsoleSessions {
  readonly #services: Services;
  readonly #tokenDigest: Buffer;
  readonly #jwt: JwtSettings;
  readonly #verify: TokenVerifier;
  /** Sign-outs that the store has yet to take. */
  readonly #unsaved = new Map<string, Session>();
  #retry: NodeJS.Timeout | undefined;

  constructor(services: Services, token: string) {
    this.#services = services;
    this.#tokenDigest = digestOf(token);
    const secret = createHmac("sha256", token).update(COOKIE).digest("hex");
    this.#jwt = {
      secret,
      issuer: "stillgate",
      audience: "stillgate:console",
      clockToleranceSeconds: 0,
    };
    this.#verify = createTokenVerifier(this.#jwt);
  }

  /** False, in the same time whatever was given, unless it is the token. */
  async start(given: string, response: Response): Promise<boolean> {
    if (!timingSafeEqual(digestOf(given), this.#tokenDigest)) return false;
    const signed = await signToken(this.#jwt, {}, Math.floor(Date.now() / 1000) + LIFETIME_SECONDS);
    response.cookie(COOKIE, signed, { ...cookieFor(response), maxAge: LIFETIME_SECONDS * 1000 });
    return true;
  }

  async isSignedIn(request: Request): Promise<boolean> {
    const { credentials } = this.#services;
    const session = await this.#sessionOf(request);
    if (!session || this.#unsaved.has(session.credentialId)) return false;
    // Without the database the last news of sign-outs must do, or nobody could look at an outage.
    await withinPatience(credentials.refresh());
    return !credentials.hasEnded(session.credentialId);
  }

  async end(request: Request, response: Response): Promise<void> {
    const session = await this.#sessionOf(request);
    response.clearCookie(COOKIE, cookieFor(response));
    if (!session || this.#services.credentials.hasEnded(session.credentialId)) return;
    this.#unsaved.set(session.credentialId, session);
    await withinPatience(this.#save());
  }

  async #save(): Promise<void> {
    try {
      for (const [id, session] of this.#unsaved) {
        if (session.expiresAt > Date.now()) await this.#services.credentials.signOut(session);
        this.#unsaved.delete(id);
      }
    } catch {
      clearTimeout(this.#retry);
      this.#retry = setTimeout(() => void this.#save(), RETRY_MS).unref();
    }
  }

  async #sessionOf({ headers }: Request): Promise<Session | undefined> {
    const signed = parseCookie(headers.cookie ?? "")[COOKIE];
    const claims = signed ? await this.#verify(signed) : undefined;
    const expiresAt = (claims?.exp ?? 0) * 1000;
    if (!claims?.jti || expiresAt <= Date.now()) return undefined;
    return {
      kind: "token",
      subject: "console",
      role: "",
      claims,
      credentialId: claims.jti,
      expiresAt,
    };
  }
}

function digestOf(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}

/** With no path of its own, a cookie belongs to the folder under which the browser sees us. */
function cookieFor({ req }: Response): CookieOptions {
  return { httpOnly: true, sameSite: "lax", secure: isHttps(req), path: "" };
}

async function withinPatience(work: Promise<unknown>): Promise<void> {
  await Promise.race([work.catch(() => undefined), sleep(PATIENCE_MS, null, { ref: false })]);
}
