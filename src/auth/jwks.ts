import { createLocalJWKSet, errors, type JSONWebKeySet, type JWTVerifyGetKey } from "jose";
import { Refusal } from "../common/refusal.ts";

const REFRESH_AFTER_MS = 300_000;
/** How long known keys are trusted while the issuer cannot be reached. */
const OUTAGE_GRACE_MS = 3_600_000;
/** Tokens with made-up key ids cause no more fetches than this allows. */
const COOL_DOWN_MS = 1000;
const TIMEOUT_MS = 3000;

/** An issuer's public keys. jose's own remote set drops them in an outage; this one keeps them. */
export function remoteKeys(url: URL): JWTVerifyGetKey {
  let keys: JWTVerifyGetKey | undefined;
  let fetchedAt = -Infinity;
  let nextFetchAt = 0;
  let failure: unknown;
  let lastFetch = Promise.resolve();

  const download = async (): Promise<void> => {
    try {
      const signal = AbortSignal.timeout(TIMEOUT_MS);
      const response = await fetch(url, { signal, redirect: "error" });
      if (!response.ok) throw new Error(`The JWKS URL answered ${response.status}.`);
      keys = createLocalJWKSet((await response.json()) as JSONWebKeySet);
      [fetchedAt, failure] = [Date.now(), undefined];
    } catch (error) {
      failure = error;
    }
    nextFetchAt = Date.now() + COOL_DOWN_MS;
  };

  const refresh = (): Promise<void> => {
    if (Date.now() >= nextFetchAt) {
      nextFetchAt = Infinity;
      lastFetch = download();
    }
    return lastFetch;
  };

  return async (header, token) => {
    const age = Date.now() - fetchedAt;
    if (age > REFRESH_AFTER_MS) void refresh();
    try {
      if (keys && age < OUTAGE_GRACE_MS) return await keys(header, token);
    } catch (error) {
      // An unknown key may be one that the issuer has just rotated in.
      if (!(error instanceof errors.JWKSNoMatchingKey)) throw error;
    }
    await refresh();
    if (keys && !failure) return keys(header, token);
    throw new Refusal("IDENTITY_PROVIDER_UNAVAILABLE", "The token's issuer cannot be reached.", {
      cause: failure,
    });
  };
}
