import { auditCatalog, type Finding } from "../../audit/index.ts";
import { auditScope, isOpenError } from "../../audit/project.ts";
import type { Objects } from "../../catalog/objects/model.ts";
import { readObjects } from "../../catalog/objects/read.ts";
import { catalogOf } from "../../catalog/of-objects.ts";
import { parseDatabaseUrl } from "../../postgres/url.ts";
import { instant } from "../../store/instants.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Impact } from "../impact/impact.ts";
import { attempt } from "./attempt.ts";
import { type Build, buildOf } from "./builds.ts";
import { connectionDefaults, type Default } from "./connection-defaults.ts";
import { joinCallerRoles } from "./connection.ts";
import { type Caller, readPartners } from "./partners.ts";
import { buildFromTranscript, buildLive, transcribe } from "./rebuild.ts";
import type { Run } from "./run.ts";
import type { Side } from "./side.ts";
import type { LiveVersion } from "./versions.ts";

/** All that the catalog tells, with no row read and no schema built. */
export interface State {
  /** When it was read, by the server's clock, in epoch milliseconds. */
  since: number;
  objects: Objects;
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
    auditErrors: findings.filter(isOpenError),
    lockouts: rows.map(({ lockout }) => lockout),
    defaults,
  };
}

/** The database as it is, before any lock is taken. */
export interface Baseline {
  side: Side;
  /** For each of the run's versions. */
  partners: Caller[][];
}

export function readBaseline(run: Run): Promise<Baseline> {
  return attempt(run, async () => {
    await joinCallerRoles(run, run.versions);
    const [builds, partners]: [Build[], Caller[][]] = [[], []];
    for (const version of run.versions)
      builds.push(await buildOf(run, version, () => buildLive(run, version.settings)));
    const state = await readCatalogState(run, await readObjects(run.client));
    // A role that the change is to create has had no answers yet.
    const roles = [...state.objects.byId.values()].filter(({ kind }) => kind === "role");
    const exists = ({ role }: Caller): boolean => roles.some(({ name }) => name === role);
    for (const version of run.versions)
      partners.push((await readPartners(run, version)).filter(exists));
    // Now, so that it is not worked out while partners wait.
    for (const { settings } of run.versions) dependenciesOf(state.objects, settings);
    return { side: { name: "before", ...state, builds }, partners };
  });
}

/** With the change applied. A version whose shape it cannot have touched keeps its build. */
export async function buildAfter(run: Run, before: Build[], impacts: Impact[]): Promise<Build[]> {
  const builds: Build[] = [];
  for (const [at, build] of before.entries()) {
    const { version, transcript } = build;
    builds.push(
      impacts[at]?.shape
        ? await buildOf(run, version, () => buildLive(run, version.settings, transcript))
        : build,
    );
  }
  return builds;
}

/**
 * The same, but only the reading is done now. The function that it gives does the building, once
 * the locks are gone, and gives undefined if that turns out to need the database after all.
 */
export async function transcribeAfter(
  run: Run,
  before: Build[],
  impacts: Impact[],
): Promise<() => Promise<Build[] | undefined>> {
  const transcripts: (Build["transcript"] | undefined)[] = [];
  for (const [at, { transcript }] of before.entries())
    transcripts.push(impacts[at]?.shape ? await transcribe(run, transcript) : undefined);

  return async () => {
    const builds: Build[] = [];
    for (const [at, build] of before.entries()) {
      const { version } = build;
      const transcript = transcripts[at];
      if (!impacts[at]?.shape) builds.push(build);
      else if (!transcript) return undefined;
      else {
        // A build that fails is made again on the database, to be sure of the reason.
        const rebuilt = await buildFromTranscript(run, version.settings, transcript).catch(
          () => undefined,
        );
        if (!rebuilt) return undefined;
        builds.push(await buildOf(run, version, () => Promise.resolve(rebuilt)));
      }
    }
    return builds;
  };
}
