import { compareVersions, VERSION_NAME } from "../common/versions.ts";
import type { Config } from "./config.ts";
import { merge } from "./merge.ts";
import type { CookieSettings, Limits, PoolSettings, VersionOverrides } from "./schema.ts";

export interface JwtSettings {
  secret?: string;
  jwksUrl?: string;
  issuer: string;
  audience: string;
  algorithms?: string[];
  /** How far ahead of this machine's clock a token's `nbf` may be. */
  clockToleranceSeconds: number;
}

interface CommonSettings {
  /** `internal`, `v1`, `v2`, … */
  name: string;
  schemas: string[];
  path: string;
  /** What a `role` claim may pick from. The first is the default. */
  roles: [string, ...string[]];
  databaseUrl?: string;
  pool: PoolSettings;
  jwt: JwtSettings;
  corsOrigins: string[];
  limits: Limits;
  persistedOperations?: { manifest: string; only?: boolean };
  naming: "simple" | "v4";
  simpleLists: boolean;
  presets: GraphileConfig.Preset[];
  plugins: GraphileConfig.Plugin[];
  pluginFolder?: string;
}

export interface VersionSettings extends CommonSettings {
  kind: "version";
  directiveTags: string[];
  publicDocs: boolean;
  rest: boolean;
}

export interface InternalSettings extends CommonSettings {
  kind: "internal";
  host?: string;
  port?: number;
  anonymousRole: string;
  anonymousFields: string[];
  /** The composite type that is signed into a JWT when a function returns it. */
  tokenType: string;
  cookie: CookieSettings | false;
  writableViews: boolean;
}

export type EndpointSettings = VersionSettings | InternalSettings;

const PARTNER_LIMITS: Limits = {
  requestsPerMinute: 600,
  anonymousRequestsPerMinute: 300,
  failedCredentialsPerMinute: 30,
  signInsPerMinute: 10,
  bodyBytes: 102_400,
  tokens: 2000,
  depth: 12,
  aliases: 30,
  fields: 1000,
  pageSize: 100,
  cost: 50_000,
  statementTimeoutMs: 5000,
  stallMsPerMinute: 100,
  socketsPerIdentity: 10,
  operationsPerSocket: 20,
  backlogEvents: 1000,
  backlogBytes: 1_048_576,
};

const INTERNAL_LIMITS: Limits = {
  ...PARTNER_LIMITS,
  requestsPerMinute: 6000,
  bodyBytes: 1_048_576,
  tokens: 5000,
  depth: 15,
  aliases: 100,
  fields: 2000,
  pageSize: 500,
  cost: 1_000_000,
  statementTimeoutMs: 15_000,
  socketsPerIdentity: 50,
};

const JWT_DEFAULTS = { issuer: "stillgate", clockToleranceSeconds: 5 };

const COMMON_DEFAULTS = {
  pool: { size: 10, waitMs: 2000 },
  corsOrigins: [],
  naming: "simple",
  simpleLists: false,
  presets: [],
  plugins: [],
} satisfies Partial<CommonSettings>;

/** Undefined where the project has switched the internal endpoint off. */
export function internalSettings(config: Config): InternalSettings | undefined {
  const overrides = config.endpoints.internal;
  if (overrides === false) return undefined;
  const defaults: InternalSettings = {
    ...COMMON_DEFAULTS,
    kind: "internal",
    name: "internal",
    schemas: ["internal"],
    path: "/graphql",
    roles: ["internal_user"],
    jwt: { ...JWT_DEFAULTS, audience: "stillgate:internal" },
    limits: INTERNAL_LIMITS,
    anonymousRole: "internal_anonymous",
    anonymousFields: ["authenticate", "currentUser", "signOut"],
    tokenType: `${overrides?.schemas?.[0] ?? "internal"}.jwt_token`,
    cookie: { sameSite: "strict", secure: !config.development },
    writableViews: false,
  };
  return merge(defaults, overrides) as InternalSettings;
}

/** A version starts from the settings of those before it, so a new one needs no config. */
export function versionSettings(config: Config, name: string): VersionSettings {
  const defaults: Omit<VersionSettings, "schemas" | "path"> = {
    ...COMMON_DEFAULTS,
    kind: "version",
    name,
    roles: ["api_partner"],
    jwt: { ...JWT_DEFAULTS, audience: "stillgate:partners" },
    limits: PARTNER_LIMITS,
    directiveTags: ["pii"],
    publicDocs: false,
    rest: true,
  };
  const overridesOf = (version: string): VersionOverrides | undefined => config.endpoints[version];
  const earlier = configuredVersions(config).filter((other) => compareVersions(other, name) < 0);
  const own = { schemas: [`api_${name}`], path: `/${name}/graphql` };
  const layers: unknown[] = [defaults, ...earlier.map(overridesOf), own, overridesOf(name)];
  return layers.reduce(merge) as VersionSettings;
}

export function configuredVersions(config: Config): string[] {
  return Object.keys(config.endpoints)
    .filter((key) => VERSION_NAME.test(key))
    .sort(compareVersions);
}

/** Every role that the endpoint's callers can run as. */
export function rolesOf(settings: EndpointSettings): string[] {
  return settings.kind === "internal"
    ? [...settings.roles, settings.anonymousRole]
    : settings.roles;
}

/** REST makes documents of its own, which no list of allowed operations has. */
export function servesRest(settings: EndpointSettings): boolean {
  return settings.kind === "version" && settings.rest && !settings.persistedOperations?.only;
}

export function signingAlgorithm({ algorithms }: JwtSettings): string {
  return algorithms?.find((algorithm) => algorithm.startsWith("HS")) ?? "HS256";
}

/** A project's own code may depend on anything. */
export function hasPlugins({ plugins, presets, pluginFolder }: VersionSettings): boolean {
  return plugins.length + presets.length > 0 || pluginFolder !== undefined;
}
