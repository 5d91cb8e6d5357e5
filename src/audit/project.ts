import { audit, type AuditScope, type Finding, ruleNames } from "./index.ts";
import { compareVersions, VERSION_NAME } from "../common/versions.ts";
import { type Config, invalidConfig, ownerUrl } from "../config/config.ts";
import {
  configuredVersions,
  internalSettings,
  rolesOf,
  versionSettings,
} from "../config/endpoints.ts";
import { readContracts } from "../contract/files.ts";
import { type Queryable, withClient } from "../postgres/client.ts";

export function isOpenError({ severity, suppressedBecause }: Finding): boolean {
  return severity === "error" && suppressedBecause === undefined;
}

/** `stillgate audit`. */
export async function auditProject(config: Config): Promise<Finding[]> {
  const frozen = (await readContracts(config.dir)).map(({ version }) => version);
  return withClient(ownerUrl(config), async (client) =>
    audit(client, { ...(await auditScope(client, config, frozen)), samplesValues: true }),
  );
}

/** Those whose schemas exist, oldest first. */
export async function versionsInDatabase(client: Queryable, config: Config): Promise<string[]> {
  const { rows } = await client.query<{ name: string }>("select nspname as name from pg_namespace");
  const schemas = rows.map(({ name }) => name);
  const named = schemas.filter((name) => name.startsWith("api_")).map((name) => name.slice(4));
  return [...new Set(["v1", ...named, ...configuredVersions(config)])]
    .filter((name) => VERSION_NAME.test(name))
    .filter((name) => versionSettings(config, name).schemas.every((each) => schemas.includes(each)))
    .sort(compareVersions);
}

/** Drafts are covered too: a fault that got in with one would no longer be new once it is frozen. */
export async function auditScope(
  client: Queryable,
  config: Config,
  frozen: string[],
): Promise<AuditScope> {
  const versions = [...new Set([...frozen, ...(await versionsInDatabase(client, config))])];
  const { suppress } = config.audit;
  const unknown = suppress.flatMap(({ rule }, at) =>
    ruleNames.includes(rule)
      ? []
      : `audit.suppress.${at}.rule: must be one of ${ruleNames.join(", ")}`,
  );
  if (unknown.length > 0) throw invalidConfig(unknown);
  const internal = internalSettings(config);
  return {
    versions: versions.map((name) => versionSettings(config, name)),
    internal: { schemas: internal?.schemas ?? [], roles: internal ? rolesOf(internal) : [] },
    suppressions: suppress,
  };
}
