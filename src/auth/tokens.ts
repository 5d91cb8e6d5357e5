import { randomUUID } from "node:crypto";
import { errors, type JWTPayload, jwtVerify, type JWTVerifyGetKey, SignJWT } from "jose";
import { LRUCache } from "lru-cache";
import { usageError } from "../common/errors.ts";
import { digitsAsText, parseExactJson } from "../common/exact-json.ts";
import { Refusal } from "../common/refusal.ts";
import { type EndpointSettings, type JwtSettings, signingAlgorithm } from "../config/endpoints.ts";
import { remoteKeys } from "./jwks.ts";

/** Also how long a token outlives the removal of its key from a JWKS that has been fetched anew. */
const VERIFIED_FOR_MS = 10_000;

/** `expiresAt` is in epoch seconds. */
export async function signToken(
  jwt: JwtSettings,
  claims: JWTPayload,
  expiresAt: number,
): Promise<string> {
  if (!jwt.secret) {
    throw usageError("NO_JWT_SECRET", "JWT_SECRET is not set.", "Set it to the gateway's value.");
  }
  return new SignJWT(claims)
    .setProtectedHeader({ alg: signingAlgorithm(jwt), typ: "JWT" })
    .setIssuer(jwt.issuer)
    .setAudience(jwt.audience)
    .setJti(randomUUID())
    .setIssuedAt()
    .setExpirationTime(expiresAt)
    .sign(Buffer.from(jwt.secret));
}

/** A token that the endpoint will take, in its default role unless `claims` name another. */
export async function issueToken(
  { jwt, roles, name }: EndpointSettings,
  claims: JWTPayload,
  lifetimeMs: number,
): Promise<string> {
  const role = roles.find((allowed) => allowed === (claims.role ?? roles[0]));
  if (role === undefined) {
    throw usageError(
      "ROLE_NOT_ALLOWED",
      `The role ${JSON.stringify(claims.role)} is not one of ${roles.join(", ")}.`,
      `Add it to endpoints.${name}.roles in stillgate.config.`,
    );
  }
  return signToken(jwt, { ...claims, role }, Math.ceil((Date.now() + lifetimeMs) / 1000));
}

/** Gives a token's claims, or undefined unless it is valid for this endpoint. */
export type TokenVerifier = (token: string) => Promise<JWTPayload | undefined>;

export function createTokenVerifier(jwt: JwtSettings): TokenVerifier {
  const { secret, jwksUrl, issuer, audience } = jwt;
  const algorithms = jwt.algorithms ?? [...(secret ? ["HS256"] : []), "RS256", "ES256"];
  const publicKeys = jwksUrl === undefined ? undefined : remoteKeys(new URL(jwksUrl));
  // The algorithm picks the source of the key, so a public key can never pass for a secret.
  const keyFor: JWTVerifyGetKey = (header, token) => {
    const isSymmetric = header.alg.startsWith("HS");
    if (isSymmetric && secret) return Buffer.from(secret);
    if (!isSymmetric && publicKeys) return publicKeys(header, token);
    throw new errors.JOSEAlgNotAllowed();
  };
  const verified = new LRUCache<string, JWTPayload>({ max: 1000, ttl: VERIFIED_FOR_MS });

  const { clockToleranceSeconds: clockTolerance } = jwt;
  const rules = { issuer, audience, algorithms, clockTolerance, requiredClaims: ["exp"] };

  return async (token) => {
    const known = verified.get(token);
    if (known) return known;
    try {
      const { payload } = await jwtVerify(token, keyFor, rules);
      // The tolerance is for an issuer whose clock runs ahead. It lengthens no token's life.
      if ((payload.exp ?? 0) * 1000 <= Date.now()) return undefined;
      const claims = exactClaims(token);
      verified.set(token, claims);
      return claims;
    } catch (error) {
      if (error instanceof Refusal) throw error;
      return undefined;
    }
  };
}

/** jose reads numbers into doubles, where a bigint id could become its neighbour. */
function exactClaims(token: string): JWTPayload {
  const json = new TextDecoder().decode(Buffer.from(token.split(".")[1] ?? "", "base64url"));
  return digitsAsText(parseExactJson(json)) as JWTPayload;
}
