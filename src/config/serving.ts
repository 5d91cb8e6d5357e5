import { type Config, invalidConfig, missingToServe } from "./config.ts";
import { configuredVersions, internalSettings, versionSettings } from "./endpoints.ts";

/** A config that has all that serving needs. */
export type ServingConfig = Config & { database: { url: string } };

/** Checks what only a gateway needs, and what no single key shows. */
export function forServing(config: Config): ServingConfig {
  const { url } = config.database;
  const problems = missingToServe(config);
  const internal = internalSettings(config);
  const versions = [...new Set(["v1", ...configuredVersions(config)])].map((name) =>
    versionSettings(config, name),
  );
  const endpoints = internal ? [internal, ...versions] : versions;
  for (const { name, path } of endpoints) {
    const first = endpoints.find((other) => other.path === path)?.name;
    if (first !== name) problems.push(`endpoints.${name}.path: is also the path of ${first ?? ""}`);
  }
  for (const { name, jwt, roles } of versions) {
    if (jwt.audience === internal?.jwt.audience) {
      problems.push(`endpoints.${name}.jwt.audience: must differ from the internal endpoint's`);
    }
    if (roles.some((role) => internal?.roles.includes(role))) {
      problems.push(`endpoints.${name}.roles: must not hold a role of the internal endpoint`);
    }
  }

  if (!url || problems.length > 0) throw invalidConfig(problems);
  return { ...config, database: { ...config.database, url } };
}
