import { wordsOf } from "../../common/words.ts";

const anyOf = (patterns: string[]): string => `(?:${patterns.join("|")})`;

const KEYS = `${anyOf([
  "api|app|access|auth|client|consumer|deploy|licen[cs]e|session|webhook",
  "private|master|shared|signing|signature|encryption|crypto|hmac|aes|rsa|ssh|preshared",
])}_?keys?`;

const ONE_TIME_CODES =
  "(?:recovery|backup|reset|verification|confirmation|activation|auth|authorization|access)_codes?";

const SECRET = new RegExp(
  `(?:^|_)${anyOf([
    "pass(?:word|wd|phrase|code)s?(?:hash)?|pwd|^(?:(?:user|db|smtp|ftp|proxy|hashed)_)?(?:pass|pw)$",
    "(?:pass|pw|pin|key|code|reset|remember|activation)_?(?:hash|digest|crypt|salt)|hashed_key",
    "b?crypt(?:ed)?|encrypted|ciphertext|^salt$|hmac|verifier",
    "secrets?|token|nonce|credentials?|t?otp|jwt",
    KEYS,
    ONE_TIME_CODES,
    "ssn|social_security|(?:credit_)?card_number|credit_card|cv[vc]",
  ])}(?:_|$)`,
);

// Facts about a secret are not the secret.
const ABOUT =
  /^(?:is|has|needs|requires|must)_|_(?:at|on|id|count|type|kind|name|prefix|length|expiry|expires|enabled|required|algo|algorithm)$/;

const CREDENTIALS = new RegExp(
  `(?:^|_)${anyOf([
    "(?:auth)?tokens?|secrets?|credentials?|passwords?|password_(?:resets?|histor(?:y|ies))",
    "nonces?|t?otps?|(?:mfa|totp|otp)_(?:factors?|devices?)|access_grants?",
    "oauth_(?:applications?|clients?|grants?)",
    KEYS,
    ONE_TIME_CODES,
  ])}$`,
);

/** Whether a column's name suggests a credential or an identity number. */
export function looksSecret(columnName: string): boolean {
  const words = wordsOf(columnName);
  return SECRET.test(words) && !ABOUT.test(words);
}

/** Whether a table's names suggest that each row is a credential. */
export function holdsCredentials(table: { name: string; columns: { name: string }[] }): boolean {
  if (CREDENTIALS.test(wordsOf(table.name))) return true;
  // A conference has sessions too.
  const ofSigningIn =
    /(?:^|_)(?:token|sid|sess|expir\w*|ip|agent|last_active)(?:_|$)|^(?:session_)?data$/;
  return isOfSessions(table) && table.columns.some(({ name }) => ofSigningIn.test(wordsOf(name)));
}

export function isOfSessions(table: { name: string }): boolean {
  return /(?:^|_)sessions?$/.test(wordsOf(table.name));
}

/** Whether a column of a table of credentials only tells its rows apart, or describes them. */
export function describesCredential(columnName: string): boolean {
  const words = wordsOf(columnName);
  return (
    ABOUT.test(`_${words}`) ||
    /(?:^|_)(?:label|title|description|status|state|scopes?|permissions?|ur[il]s?|ip|agent)$/.test(
      words,
    )
  );
}

/** Whether the name says why a column's values look random: they are ids or checksums. */
export function explainsRandomness(columnName: string): boolean {
  return /(?:^|_)(?:ids?|uuid|guid|uid|ulid|sha|md|checksum|etag|fingerprint|commit|revision|ref|reference|slug|sku|number|path|filename|(?:public|idempotency)_key|(?:content|file|tx|transaction|block)_hash)$/.test(
    wordsOf(columnName),
  );
}
