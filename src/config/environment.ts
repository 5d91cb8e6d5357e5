export type Environment = Record<string, string | undefined>;

// What does not convert stays text, so that validation refuses it by name.
const text = (value: string): unknown => value;
const word = (value: string): unknown => value.trim().toLowerCase();
const integer = (value: string): unknown => (/^\s*\d+\s*$/.test(value) ? Number(value) : value);
const boolean = (value: string): unknown =>
  ({ true: true, false: false })[value.toLowerCase()] ?? value;
const list = (value: string): unknown => value.split(",").map((entry) => entry.trim());
const proxies = (value: string): unknown => (/^\d+$/.test(value) ? Number(value) : list(value));

/** Each variable, the config key that it sets, and how it is read. */
const VARIABLES: Record<string, [key: string, read: (value: string) => unknown]> = {
  DATABASE_URL: ["database.url", text],
  MIGRATION_DATABASE_URL: ["database.migrationUrl", text],
  LISTEN_DATABASE_URL: ["database.listenUrl", text],
  STANDBY_DATABASE_URL: ["database.standbyUrl", text],
  GATE_COPY_URL: ["gate.copyUrl", text],
  PREPARED_STATEMENTS: ["database.preparedStatements", boolean],
  HOST: ["host", text],
  PORT: ["port", integer],
  INTERNAL_HOST: ["endpoints.internal.host", text],
  INTERNAL_PORT: ["endpoints.internal.port", integer],
  OPS_HOST: ["ops.host", text],
  OPS_PORT: ["ops.port", integer],
  OPS_TOKEN: ["ops.token", text],
  JWT_SECRET: ["endpoints.internal.jwt.secret", text],
  RATE_LIMIT: ["endpoints.v1.limits.requestsPerMinute", integer],
  PUBLIC_URL: ["publicUrl", text],
  REDIS_URL: ["redisUrl", text],
  TRUST_PROXY: ["trustProxy", proxies],
  WEBHOOKS_ALLOW: ["webhooks.allow", list],
  SHUTDOWN_DELAY_MS: ["shutdown.delayMs", integer],
  LOG_LEVEL: ["logLevel", word],
};

export interface Assignment {
  variable: string;
  key: string;
  value: unknown;
}

/** The config keys that the environment sets. An empty variable counts as unset. */
export function readEnvironment(environment: Environment): Assignment[] {
  return Object.entries(VARIABLES).flatMap(([variable, [key, read]]) => {
    const value = environment[variable];
    return value ? [{ variable, key, value: read(value) }] : [];
  });
}
