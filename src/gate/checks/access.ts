import { parse } from "pg-connection-string";
import { OPERATIONS } from "../../store/usage.ts";
import { noNew } from "./check.ts";

/** Probes run on the owner's connection, so they cannot tell whether a gateway still gets in. */
export const access = noNew(async ({ run: { client, config }, builds }) => {
  const urls = [config.database.url, ...builds.map(({ version }) => version.settings.databaseUrl)];
  const { rows } = await client.query<{ summary: string }>(
    `select format('%I, as which gateways connect, %s', rolname, fault) as summary
     from pg_roles, lateral (values
       (not rolcanlogin or rolconnlimit = 0 or rolvaliduntil < now(), 'may not log in'),
       (not has_database_privilege(oid, current_database(), 'connect'), 'may not connect to this database')
     ) as faults (applies, fault)
     where rolname = any ($1) and applies
     union all
     select format('Gateways may not read stillgate.%I', relname)
     from pg_class join pg_namespace schema on schema.oid = relnamespace
     where nspname = 'stillgate' and relkind = 'r' and not (
       has_schema_privilege('stillgate_gateway', schema.oid, 'usage')
       and has_table_privilege('stillgate_gateway', pg_class.oid, 'select'))`,
    [urls.flatMap((url) => (url && parse(url).user) || [])],
  );
  return builds.flatMap(({ version }) =>
    rows.map(({ summary }) => ({
      check: "behaviour",
      version: version.name,
      summary,
      details: [],
      coordinates: [OPERATIONS],
    })),
  );
});
