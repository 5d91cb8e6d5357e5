import "../common/runtime.ts";
import { resolvePreset } from "graphile-config";
import type { GraphQLSchema } from "graphql";
import type pg from "pg";
import { makeSchema } from "postgraphile";
import type { WithPgClient } from "postgraphile/@dataplan/pg";
import { makeWithPgClientViaPgClientAlreadyInTransaction } from "postgraphile/adaptors/pg";
import { StillgateError } from "../common/errors.ts";
import type { EndpointSettings } from "../config/endpoints.ts";
import { versionPreset } from "../endpoints/v1.ts";
import { withRollback } from "../postgres/client.ts";
import { loadPluginFolder } from "./plugin-folder.ts";
import { capturingConsole } from "./plugins/diagnostics.ts";
import { type ExtensionPath, extensionTypesPlugin } from "./plugins/extension-types.ts";
import { type PluginChanges, watchPlugins } from "./sources/plugin-changes.ts";
import { buildStepwise } from "./stepwise.ts";

export interface BuiltSchema {
  schema: GraphQLSchema;
  resolvedPreset: GraphileConfig.ResolvedPreset;
  /** What was left out of the schema, and why. */
  warnings: string[];
  pluginChanges: PluginChanges;
  extensionPath: ExtensionPath;
}

/**
 * Builds an endpoint's whole schema, as the database has it now. `dir` is the project folder. Given
 * the types of an earlier build, leaves first, it builds the same but leaves time for requests.
 */
export async function buildEndpointSchema(
  dir: string,
  settings: EndpointSettings,
  withPgClient: WithPgClient,
  expectedTypes?: string[],
): Promise<BuiltSchema> {
  await assertSchemasExist(settings.schemas, withPgClient);
  const warnings = new Set<string>();
  const warn = (message: string): void => void warnings.add(message);
  // The gate builds only versions, and so is spared loading the filters and aggregates.
  const ofKind =
    settings.kind === "version"
      ? versionPreset(settings, warn)
      : (await import("../endpoints/internal.ts")).internalPreset(settings, warn);
  const extensionPath: ExtensionPath = { usual: "", missing: new Set() };
  const base = {
    extends: [ofKind],
    plugins: [extensionTypesPlugin(extensionPath, settings.roles, warn)],
  };
  const fromFolder = settings.pluginFolder
    ? await loadPluginFolder(dir, settings.pluginFolder)
    : [];
  const pluginChanges: PluginChanges = new Map();
  const outcome = await capturingConsole(warn, async () => {
    const whole = resolvePreset({
      extends: [base, ...settings.presets],
      plugins: [...settings.plugins, ...fromFolder],
      pgServices: [serviceOf(settings, withPgClient)],
    });
    const preset = watchPlugins(whole, resolvePreset(base).plugins, pluginChanges);
    return expectedTypes && !writesFiles(preset)
      ? { ...(await buildStepwise(preset, expectedTypes)), resolvedPreset: preset }
      : makeSchema(preset);
  }).catch((error: unknown) => {
    throw explained(error, warnings);
  });
  if ("retryWith" in outcome) {
    return buildEndpointSchema(dir, settings, withPgClient, outcome.retryWith);
  }
  return { ...outcome, warnings: [...warnings], pluginChanges, extensionPath };
}

/** A schema that is invalid mostly lacks a type, and only the warnings say why. */
function explained(error: unknown, warnings: Set<string>): unknown {
  if (error instanceof AggregateError) error.message = [error.message, ...warnings].join("\n");
  return error;
}

/** Which only `makeSchema` does. */
function writesFiles({ schema }: GraphileConfig.ResolvedPreset): boolean {
  return Boolean(schema?.exportSchemaSDLPath ?? schema?.exportSchemaIntrospectionResultPath);
}

/** Builds inside an open transaction, so that its uncommitted DDL shows, and leaves it as it was. */
export function buildInTransaction(
  dir: string,
  settings: EndpointSettings,
  client: pg.ClientBase,
): Promise<BuiltSchema> {
  return withRollback(client, () => buildEndpointSchema(dir, settings, withinTransaction(client)));
}

/** Runs Grafast's statements in savepoints. Their role and claims stay set until a rollback. */
export function withinTransaction(client: pg.ClientBase): WithPgClient {
  // eslint-disable-next-line @typescript-eslint/no-unsafe-class-instance-assignment -- it only queries
  return makeWithPgClientViaPgClientAlreadyInTransaction(client as pg.PoolClient, true);
}

function serviceOf(
  { schemas, roles }: EndpointSettings,
  withPgClient: WithPgClient,
): GraphileConfig.PgServiceConfiguration {
  // PostGraphile releases what it is given when it is done; the pool is not its to release.
  const borrowed: WithPgClient = (pgSettings, work) => withPgClient(pgSettings, work);
  return {
    name: "main",
    schemas,
    withPgClientKey: "withPgClient",
    pgSettingsKey: "pgSettings",
    // As the callers' role, so that the schema is the same whichever user connects.
    pgSettingsForIntrospection: { role: roles[0], jit: "off" },
    adaptor: { createWithPgClient: () => borrowed } as never,
  };
}

/** PostGraphile would serve a missing schema as an empty API. */
async function assertSchemasExist(schemas: string[], withPgClient: WithPgClient): Promise<void> {
  const { rows } = await withPgClient(null, (client) =>
    client.query<{ name: string }>({
      text: "select unnest($1::text[]) as name except select nspname from pg_catalog.pg_namespace",
      values: [schemas],
    }),
  );
  if (rows.length === 0) return;
  const names = rows.map(({ name }) => name).join(", ");
  throw new StillgateError("SCHEMA_MISSING", `The database has no schema ${names}.`, {
    hint: "Create it in a migration, or name another under endpoints in stillgate.config.",
  });
}
