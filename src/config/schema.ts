import type {} from "postgraphile";
import proxyaddr from "proxy-addr";
import { z } from "zod";
import { VERSION_NAME } from "../common/versions.ts";
import { problemWithUrl } from "../postgres/url.ts";

const MIN_SECRET_BYTES = 32;

const name = z.string().min(1);
const names = z.array(name).min(1);
/** Node's timers, and PostgreSQL's integers, overflow a little above this. */
const whole = z.int().max(2_000_000_000);
const count = whole.positive();
const port = z.int().min(0).max(65_535);

const path = z.string().regex(/^(\/[\w.-]+)+$/, "must be a path such as /api or /v1/graphql");

const secret = z.string().refine((text) => Buffer.byteLength(text) >= MIN_SECRET_BYTES, {
  error: `must be at least ${MIN_SECRET_BYTES} bytes; make one with: openssl rand -hex 32`,
});

const databaseUrl = z.string().superRefine((url, context) => {
  const message = problemWithUrl(url);
  if (message) context.addIssue({ code: "custom", message });
});

const origin = z.string().refine((text) => URL.parse(text)?.origin === text, {
  error: "must be an origin such as https://app.example.com, with no path and no wildcard",
});

function isProxyList(entries: string[]): boolean {
  try {
    proxyaddr.compile(entries);
    // proxy-addr reads a bare number as an address.
    return entries.every((entry) => !/^\d+$/.test(entry));
  } catch {
    return false;
  }
}

const trustProxyError = "must be a number of hops, or CIDRs such as 10.0.0.0/8";

const isObject = (value: unknown): boolean => typeof value === "object" && value !== null;

const limits = z.strictObject({
  requestsPerMinute: count,
  anonymousRequestsPerMinute: count,
  failedCredentialsPerMinute: count,
  signInsPerMinute: count,
  bodyBytes: count,
  tokens: count,
  depth: count,
  aliases: count,
  fields: count,
  pageSize: count,
  cost: count,
  statementTimeoutMs: count,
  stallMsPerMinute: count,
  socketsPerIdentity: count,
  operationsPerSocket: count,
  backlogEvents: count,
  backlogBytes: count,
});

const pool = z.strictObject({ size: count, waitMs: count, share: count.optional() });

const jwt = z
  .strictObject({
    secret,
    jwksUrl: z.url({ protocol: /^https?$/ }),
    issuer: name,
    audience: name,
    clockToleranceSeconds: z.int().min(0).max(300),
    algorithms: z.array(z.enum(["HS", "RS", "PS", "ES"].flatMap(withKeySizes).concat("EdDSA"))),
  })
  .partial();

function withKeySizes(family: string): string[] {
  return [256, 384, 512].map((size) => `${family}${size}`);
}

const endpoint = z.strictObject({
  schemas: names,
  path,
  roles: names,
  databaseUrl,
  pool: pool.partial(),
  jwt,
  corsOrigins: z.array(origin),
  limits: limits.partial(),
  persistedOperations: z.strictObject({ manifest: name, only: z.boolean().optional() }),
  naming: z.enum(["simple", "v4"]),
  simpleLists: z.boolean(),
  presets: z.array(z.custom<GraphileConfig.Preset>(isObject, "must be a Graphile preset")),
  plugins: z.array(z.custom<GraphileConfig.Plugin>(isObject, "must be a Graphile plugin")),
  pluginFolder: name,
});

const version = endpoint
  .extend({ directiveTags: z.array(name), publicDocs: z.boolean(), rest: z.boolean() })
  .partial();

const cookie = z.strictObject({ sameSite: z.enum(["strict", "lax"]), secure: z.boolean() });

const internal = endpoint
  .extend({
    host: name,
    port,
    anonymousRole: name,
    anonymousFields: z.array(name),
    tokenType: name,
    cookie: z.union([z.literal(false), cookie.partial()]),
    writableViews: z.boolean(),
  })
  .partial();

export type InternalOverrides = z.infer<typeof internal>;
export type VersionOverrides = z.infer<typeof version>;
export type Limits = z.infer<typeof limits>;
export type PoolSettings = z.infer<typeof pool>;
export type CookieSettings = z.infer<typeof cookie>;

const endpoints = z
  .object({ internal: z.union([z.literal(false), internal]).optional() })
  .catchall(version)
  .superRefine((value, context) => {
    for (const key of Object.keys(value)) {
      if (key === "internal" || VERSION_NAME.test(key)) continue;
      const message = "is not an endpoint; they are called internal, v1, v2, …";
      context.addIssue({ code: "custom", path: [key], message });
    }
  });

export const configSchema = z.strictObject({
  host: name.optional(),
  port: port.default(4000),
  logLevel: z.enum(["trace", "debug", "info", "warn", "error", "fatal", "silent"]).default("info"),
  trustProxy: z
    .union([z.int().min(0), z.array(z.string()).refine(isProxyList, trustProxyError)], {
      error: trustProxyError,
    })
    .default(0),
  redisUrl: z
    .url({ protocol: /^rediss?$/, error: "must be a URL such as redis://host" })
    .optional(),
  basePath: path.optional(),
  publicUrl: z
    .url({ protocol: /^https?$/, error: "must be a URL such as https://api.example.com" })
    .transform((url) => new URL(url).href.replace(/\/$/, ""))
    .optional(),
  compile: z.boolean().default(true),
  compression: z.boolean().default(true),
  rateLimitHeaders: z.enum(["draft-7", "draft-8"]).default("draft-7"),
  shutdown: z
    .strictObject({ delayMs: whole.min(0).default(0), graceMs: count.default(20_000) })
    .prefault({}),
  database: z
    .strictObject({
      url: databaseUrl.optional(),
      migrationUrl: databaseUrl.optional(),
      listenUrl: databaseUrl.optional(),
      standbyUrl: databaseUrl.optional(),
      preparedStatements: z.boolean().default(true),
      listenProbeMs: count.default(5000),
    })
    .prefault({}),
  ops: z
    .strictObject({
      host: name.default("127.0.0.1"),
      port: port.default(9464),
      token: z.string().min(16, "must be at least 16 characters").optional(),
    })
    .prefault({}),
  migrations: z
    .strictObject({
      location: name.default("db"),
      schema: name.optional(),
      table: name.default("flyway_schema_history"),
      placeholders: z.record(z.string(), z.string()).default({}),
      outOfOrder: z.boolean().default(false),
      lockTimeoutMs: count.default(500),
      lockAttempts: count.default(10),
    })
    .prefault({}),
  gate: z
    .strictObject({
      partners: count.default(3),
      rows: count.default(20),
      statementTimeoutMs: count.default(10_000),
      budgetMs: count.default(300_000),
      allowCalls: z.array(name).default([]),
      claims: z.record(name, z.record(name, z.json())).default({}),
      strict: z.boolean().default(false),
      copy: z.boolean().default(false),
      copyUrl: databaseUrl.optional(),
      copyMaxMb: count.default(20_000),
    })
    .prefault({}),
  audit: z
    .strictObject({
      suppress: z
        .array(z.strictObject({ rule: name, object: name, reason: z.string().trim().min(1) }))
        .default([]),
    })
    .prefault({}),
  usage: z
    .strictObject({
      enabled: z.boolean().default(true),
      retentionDays: count.max(36_500).default(400),
      flushMs: count.default(10_000),
    })
    .prefault({}),
  idempotency: z
    .strictObject({
      retentionHours: count.max(8760).default(24),
      answerBytes: count.max(100_000_000).default(262_144),
    })
    .prefault({}),
  changes: z.strictObject({ retentionDays: count.max(36_500).default(30) }).prefault({}),
  webhooks: z
    .strictObject({
      allow: z
        .array(
          z.union([z.cidrv4(), z.cidrv6(), z.ipv4(), z.ipv6()], {
            error: "must be a CIDR such as 10.0.0.0/8",
          }),
        )
        .default([]),
    })
    .prefault({}),
  endpoints: endpoints.default({}),
});

/** What `stillgate.config.*` and `createGateway` take. */
export type UserConfig = Omit<z.input<typeof configSchema>, "endpoints"> & {
  endpoints?: { internal?: InternalOverrides | false } & Record<`v${number}`, VersionOverrides>;
};
