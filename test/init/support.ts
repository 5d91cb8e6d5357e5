import { readdirSync } from "node:fs";
import { audit } from "../../src/audit/index.ts";
import { loadConfig } from "../../src/config/config.ts";
import { internalSettings, rolesOf, versionSettings } from "../../src/config/endpoints.ts";
import { migrateProject } from "../../src/gate/files/migrate.ts";
import { initFromSchema } from "../../src/init/from-schema.ts";
import { withClient } from "../../src/postgres/client.ts";
import { createProject } from "../support/project.ts";

/** A folder, and a database that holds what `sql` makes. */
export async function createExisting(sql, files = {}) {
  const project = await createProject(files);
  await project.database.query(sql);
  return project;
}

export const filesOf = ({ dir }) => readdirSync(dir, { recursive: true }).sort();

/** In place and not strict, as a copy takes seconds. `project.run` has the project's own settings. */
export const configOf = ({ dir, env }) =>
  loadConfig({ dir, environment: env, overrides: { gate: { copy: false, strict: false } } });

export const adopt = ({ dir, env }, choices = {}) =>
  initFromSchema({ dir, environment: env, schema: "public", naming: "simple", ...choices });

export const migrate = async (project) =>
  migrateProject(await configOf(project), { waitForGateways: false });

/** The audit's findings that the project's config does not suppress. */
export async function openFindings(project) {
  const config = await configOf(project);
  const internal = internalSettings(config);
  const scope = {
    versions: [versionSettings(config, "v1")],
    internal: { schemas: internal?.schemas ?? [], roles: internal ? rolesOf(internal) : [] },
    suppressions: config.audit.suppress,
  };
  const findings = await withClient(project.database.url, (client) => audit(client, scope));
  return findings
    .filter(({ suppressedBecause }) => !suppressedBecause)
    .map(({ severity, rule, object }) => `${severity} ${rule} ${object}`)
    .sort();
}

/** The rows of the last statement, as a partner with this claim. */
export function queryAs({ database }, claim, sql) {
  return withClient(database.url, async (client) => {
    await client.query("set role api_partner");
    if (claim !== undefined)
      await client.query("select set_config('jwt.claims.partner_id', $1, false)", [claim]);
    return [await client.query(sql)].flat().at(-1).rows;
  });
}
