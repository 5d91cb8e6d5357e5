// PostGraphile names an extension's type, and every operator, without a schema. Where the
// search_path lacks the extension's, the cast fails, or `citext = citext` is taken for `text = text`.
import { withPgClientFromPgService } from "postgraphile/@dataplan/pg";
import type { PgSettings } from "../../postgres/adaptor.ts";
import type { Warn } from "./diagnostics.ts";

/** What a build learns that its statements need. */
export interface ExtensionPath {
  /** The connection's own search_path. */
  usual: string;
  /** The schemas to put after it, quoted. */
  missing: Set<string>;
}

const SCHEMA = `
  select pg_catalog.quote_ident($1) as id, pg_catalog.current_setting('search_path') as usual,
    $1 = any (pg_catalog.current_schemas(true)) as "isOnPath",
    array(select pg_catalog.quote_ident(role) from pg_catalog.unnest($2::text[]) as role
      where not pg_catalog.has_schema_privilege(role, $1, 'usage')) as "lockedOut"`;

interface Schema {
  id: string;
  usual: string;
  isOnPath: boolean;
  lockedOut: string[];
}

/** Notes in `path` the schemas of the extensions whose types are served to these roles. */
export function extensionTypesPlugin(
  path: ExtensionPath,
  roles: string[],
  warn: Warn,
): GraphileConfig.Plugin {
  const seen = new Set(["pg_catalog"]);
  return {
    name: "StillgateExtensionTypesPlugin",
    after: ["StillgateExactCodecsPlugin"],
    gather: {
      hooks: {
        async pgCodecs_findPgCodec({ helpers }, { serviceName, pgType, pgCodec }) {
          const name = pgType.getNamespace()?.nspname ?? "pg_catalog";
          // Only an extension makes base types. Domains and arrays come here with theirs too.
          const isBase = pgType.typtype === "b" && pgType.typcategory !== "A";
          if (!pgCodec || !isBase || seen.has(name)) return;
          seen.add(name);
          const { pgService } = await helpers.pgIntrospection.getService(serviceName);
          const { rows } = await withPgClientFromPgService(
            pgService,
            pgService.pgSettingsForIntrospection ?? null,
            (client) => client.query<Schema>({ text: SCHEMA, values: [name, roles] }),
          );
          for (const { id, usual, isOnPath, lockedOut } of rows) {
            path.usual = usual;
            if (!isOnPath) path.missing.add(id);
            if (lockedOut.length === 0) continue;
            warn(
              `Values of type ${pgType.typname} cannot be sent or compared until you run: grant usage on schema ${id} to ${lockedOut.join(", ")}`,
            );
          }
        },
      },
    },
  };
}

/** A call's settings, under which its statements find those types and their operators. */
export function withExtensions(
  settings: PgSettings,
  { usual, missing }: ExtensionPath,
): PgSettings {
  if (missing.size === 0) return settings;
  const schemas = [settings.search_path ?? usual, ...[...missing].sort()];
  return { ...settings, search_path: schemas.filter(Boolean).join(", ") };
}
