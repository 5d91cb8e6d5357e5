import { auditCatalog, type Finding } from "../../audit/index.ts";
import { type Guarantees, readGuarantees } from "../../catalog/guarantees/read.ts";
import type { Objects } from "../../catalog/objects/model.ts";
import { catalogOf } from "../../catalog/of-objects.ts";
import { parseDatabaseUrl } from "../../postgres/url.ts";
import { instant } from "../../store/instants.ts";
import { auditScope, isOpenError } from "../audit.ts";
import { connectionDefaults, type Default } from "./connection-defaults.ts";
import type { Run } from "./run.ts";
import type { LiveVersion } from "./versions.ts";

/** All that the catalog tells, with no row read and no schema built. */
export interface State {
  /** When it was read, by the server's clock, in epoch milliseconds. */
  since: number;
  objects: Objects;
  guarantees: Guarantees;
  auditErrors: Finding[];
  /** Why a gateway could not get in. Calls run on the owner's connection, and cannot tell. */
  lockouts: string[];
  /** What a gateway's next connection would start with. */
  defaults: Map<LiveVersion, Default[]>;
}

const LOCKOUTS = `
  select format('%I, as which gateways connect, %s', rolname, fault) as lockout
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
    and has_table_privilege('stillgate_gateway', pg_class.oid, 'select'))`;

export async function readCatalogState(run: Run, objects: Objects): Promise<State> {
  const { client, config, versions, serverDefaults } = run;
  const loginOf = (url = config.database.url): string | undefined =>
    url === undefined ? undefined : parseDatabaseUrl(url).user;
  const logins = [loginOf(), ...versions.map(({ settings }) => loginOf(settings.databaseUrl))];

  const defaults: State["defaults"] = new Map();
  for (const version of versions) {
    const login = loginOf(version.settings.databaseUrl);
    defaults.set(version, await connectionDefaults(client, serverDefaults, login));
  }
  const scope = await auditScope(
    client,
    config,
    versions.map(({ name }) => name),
  );
  const findings = auditCatalog(catalogOf(objects), scope);
  const { rows } = await client.query<{ lockout: string }>(LOCKOUTS, [logins]);
  const clock = await client.query<{ now: string }>(`select ${instant("pg_catalog.now()")} as now`);
  return {
    since: Number(clock.rows[0]?.now),
    objects,
    guarantees: await readGuarantees(client),
    auditErrors: findings.filter(isOpenError),
    lockouts: rows.map(({ lockout }) => lockout),
    defaults,
  };
}
