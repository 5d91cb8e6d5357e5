import type { EndpointSettings } from "../config/endpoints.ts";
import type { PgSettings } from "../postgres/adaptor.ts";

/** Who is calling, whichever credential showed it. */
export interface Identity {
  kind: "key" | "token" | "anonymous" | "webhook";
  /** What rate and socket limits count against. */
  subject: string;
  role: string;
  claims: Record<string, unknown>;
  partner?: string;
  /** The id of the key, or of the token, by which it can be revoked. */
  credentialId?: string;
  /** Epoch milliseconds. */
  expiresAt?: number;
  readOnly?: boolean;
  /** The only types that it may read and mutations that it may call. */
  allow?: string[];
  /** A key's terms when it was shown, so that a socket does not outlast them. */
  terms?: string;
  /** Requests a minute, where it is not the endpoint's limit. */
  rateLimit?: number;
}

/** PostgreSQL takes only such names for settings; other claims do not reach SQL. */
const SETTING_NAME = /^[A-Za-z_]\w{0,62}$/;

/** What each of the caller's transactions runs under. */
export function pgSettingsFor(
  { role, claims }: Pick<Identity, "role" | "claims">,
  endpoint: EndpointSettings,
): PgSettings {
  const settings: PgSettings = {
    role,
    statement_timeout: String(endpoint.limits.statementTimeoutMs),
    // Compiling takes longer than nearly any statement of an API runs.
    jit: "off",
    // Below 1, PostgreSQL rounds each float that it writes.
    extra_float_digits: "1",
  };
  for (const [name, value] of Object.entries(claims)) {
    if (value == null || !SETTING_NAME.test(name)) continue;
    // Settings ignore letter case, so `Partner_Id` must not overwrite `partner_id`.
    if (name !== name.toLowerCase() && name.toLowerCase() in claims) continue;
    settings[`jwt.claims.${name}`] = typeof value === "string" ? value : JSON.stringify(value);
  }
  return settings;
}
