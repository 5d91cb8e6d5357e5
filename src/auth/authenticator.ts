import { createHash } from "node:crypto";
import type { JWTPayload } from "jose";
import { Refusal } from "../common/refusal.ts";
import type { EndpointSettings } from "../config/endpoints.ts";
import type { Credentials } from "./credentials.ts";
import type { Identity } from "./identity.ts";
import { isKey, termsOf } from "./keys.ts";
import { createTokenVerifier, type TokenVerifier } from "./tokens.ts";

export function unauthenticated(message: string): Refusal {
  return new Refusal("UNAUTHENTICATED", message, { headers: { "WWW-Authenticate": "Bearer" } });
}

/** Turns the credentials that one endpoint takes into identities. */
export class Authenticator {
  readonly #settings: EndpointSettings;
  readonly #credentials: Credentials;
  readonly #verifyToken: TokenVerifier;

  constructor(settings: EndpointSettings, credentials: Credentials) {
    this.#settings = settings;
    this.#credentials = credentials;
    this.#verifyToken = createTokenVerifier(settings.jwt);
  }

  /** Undefined unless the credential is valid here. */
  identify(credential: string): Promise<Identity | undefined> {
    return this.#settings.kind === "version" && isKey(credential)
      ? this.#fromKey(credential)
      : this.#fromToken(credential);
  }

  /** Undefined where the endpoint has no anonymous callers. */
  anonymous(address: string): Identity | undefined {
    if (this.#settings.kind !== "internal") return undefined;
    return {
      kind: "anonymous",
      subject: `anonymous:${address}`,
      role: this.#settings.anonymousRole,
      claims: {},
      rateLimit: this.#settings.limits.anonymousRequestsPerMinute,
    };
  }

  async #fromKey(secret: string): Promise<Identity | undefined> {
    const key = await this.#credentials.findKey(secret);
    if (!key) return undefined;
    const { name, roles } = this.#settings;
    if (key.versions && !key.versions.includes(name)) {
      const message = `This key may call ${key.versions.join(", ")}, but not ${name}.`;
      throw new Refusal("VERSION_NOT_ALLOWED", message);
    }
    return {
      kind: "key",
      subject: key.rateLimit ? `key:${key.id}` : `partner:${key.partner}`,
      role: roles[0],
      claims: { partner_id: key.partner, key_id: key.id },
      partner: key.partner,
      credentialId: key.id,
      expiresAt: key.expiresAt?.getTime(),
      readOnly: key.readOnly,
      allow: key.allow ?? undefined,
      terms: termsOf(key),
      rateLimit: key.rateLimit ?? undefined,
    };
  }

  async #fromToken(token: string): Promise<Identity | undefined> {
    const claims = await this.#verifyToken(token);
    const identity = claims && this.#fromClaims(claims, token);
    return identity && (await this.#credentials.stillHolds(identity)) ? identity : undefined;
  }

  #fromClaims(claims: JWTPayload, token: string): Identity | undefined {
    const { kind, roles } = this.#settings;
    const role = roles.find((allowed) => allowed === (claims.role ?? roles[0]));
    const partner = kind === "version" ? textOf(claims.partner_id) : undefined;
    if (role === undefined || (kind === "version" && partner === undefined)) return undefined;
    const tokenId = textOf(claims.jti);
    const user = textOf(claims.sub) ?? textOf(claims.user_id) ?? tokenId ?? "unnamed";
    return {
      kind: "token",
      subject: partner === undefined ? `user:${user}` : `partner:${partner}`,
      role,
      claims,
      partner,
      credentialId: tokenId ?? fingerprint(token),
      expiresAt: (claims.exp ?? 0) * 1000,
    };
  }
}

/** Leaves out the signature, which has more than one valid spelling. */
function fingerprint(token: string): string {
  return createHash("sha256")
    .update(token.slice(0, token.lastIndexOf(".")))
    .digest("hex");
}

function textOf(claim: unknown): string | undefined {
  return typeof claim === "number" || (typeof claim === "string" && claim)
    ? String(claim)
    : undefined;
}
