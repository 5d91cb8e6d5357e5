// ALTER DATABASE and ALTER ROLE reach only new connections, whether they SET or RESET. What a
// gateway's next connection would start with is therefore worked out from the catalog.
import type { Queryable } from "../../postgres/client.ts";

export interface Default {
  name: string;
  value: string;
  /** The server's own value applies and can change an answer, but cannot be seen. */
  isGuess: boolean;
}

/** A gateway sets these itself, or they govern a session and would upset the gate's own. */
const OF_SESSION = `'${[
  "^(role|session_authorization|application_name|client_.*|tcp_.*|.*_timeout)$",
  "^(exit_on_error|temp_buffers|track_.*|transaction_.*|default_transaction_(isolation|deferrable))$",
].join("|")}'`;

/** They change how fast an answer comes, or what is logged. */
const IS_TUNING =
  "category ~ '^(Resource Usage|Query Tuning|Reporting and Logging|Write-Ahead Log|Vacuuming)'";

/** What ALTER DATABASE and ALTER ROLE give the login $1, weakest first, as far as the gate may set it. */
const OVERRIDES = `
  select coalesce(known.name, lower(given)) as name, substr(entry, length(given) + 2) as value
  from pg_db_role_setting, unnest(setconfig) entry, split_part(entry, '=', 1) given
    left join pg_settings known on lower(known.name) = lower(given)
  where setdatabase in (0, (select oid from pg_database where datname = current_database()))
    and setrole in (0, (select oid from pg_roles where rolname = coalesce(nullif($1, ''), session_user)))
    and given !~* ${OF_SESSION}
    and coalesce(context = 'user' or context = 'superuser' and has_parameter_privilege(given, 'set'), given like '%.%')
  order by setrole <> 0, setdatabase <> 0`;

/**
 * An override hides the server's value for as long as a connection lasts, so PostgreSQL's built-in
 * one stands in. A project's own setting, such as `app.region`, is then empty. An extension's that
 * has not been loaded yet cannot be, and keeps its value.
 */
const OF_SERVER = `
  with overrides as (${OVERRIDES})
  select * from (
    select name, case when hidden then coalesce(boot_val, '') else reset_val end as value,
      hidden and not ${IS_TUNING} as "isGuess"
    from pg_settings, lateral (select name in (select name from overrides)) _ (hidden)
    where hidden or source <> 'default' and context = 'user' and name !~ ${OF_SESSION} and not ${IS_TUNING}
    union
    select name, case when of_extension then current_setting(name) else '' end, of_extension
    from overrides, lateral (select split_part(name, '.', 1) in (
      select extname from pg_extension union values ('hnsw'::name), ('ivfflat'))) _ (of_extension)
    where name not in (select name from pg_settings)
  ) as defaults order by lower(name)`;

/** What a connection would start with, were it not for ALTER DATABASE and ALTER ROLE. Call it on a new one. */
export async function readServerDefaults(client: Queryable): Promise<Default[]> {
  return (await client.query<Default>(OF_SERVER, [null])).rows;
}

/** What a connection as `login` would start with, if the open transaction committed. */
export async function connectionDefaults(
  client: Queryable,
  ofServer: Default[],
  login: string | undefined,
): Promise<Default[]> {
  const { rows } = await client.query<Omit<Default, "isGuess">>(OVERRIDES, [login]);
  const all = [...ofServer, ...rows.map((override) => ({ ...override, isGuess: false }))];
  return [...new Map(all.map((each) => [each.name.toLowerCase(), each])).values()];
}
