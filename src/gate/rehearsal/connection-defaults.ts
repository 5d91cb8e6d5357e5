// ALTER DATABASE and ALTER ROLE reach only new connections, whether they SET or RESET. What a
// gateway's next connection would start with is therefore worked out from the catalog.
import type { Queryable } from "../../postgres/client.ts";

/** The settings that can change an answer. */
const NAMES = [
  "bytea_output",
  "DateStyle",
  "default_text_search_config",
  "default_transaction_read_only",
  "extra_float_digits",
  "IntervalStyle",
  "lc_monetary",
  "lc_numeric",
  "lc_time",
  "row_security",
  "search_path",
  "TimeZone",
];

export interface Default {
  name: string;
  value: string;
  /** The server's own value applies but cannot be seen, so `value` is PostgreSQL's built-in one. */
  isGuess: boolean;
}

/** A default of the database or of the owner hides the server's for as long as a connection lasts. */
const OF_SERVER = `
  select name, case when hidden then boot_val else reset_val end as value, hidden as "isGuess"
  from pg_settings, lateral (select source in ('global', 'database', 'user', 'database user')) _ (hidden)
  where name = any ($1) order by lower(name)`;

/** A project's own settings, such as `app.region`, are empty unless a default gives them a value. */
const CUSTOM = `
  select distinct lower(custom) as name, '' as value, false as "isGuess"
  from pg_db_role_setting, unnest(setconfig) setting, split_part(setting, '=', 1) custom
  where custom like '%.%' and not exists (select from pg_settings where name = lower(custom))`;

/** Weakest first. */
const OVERRIDES = `
  select lower(name) as name, substr(setting, length(name) + 2) as value
  from pg_db_role_setting, unnest(setconfig) setting, split_part(setting, '=', 1) name
  where setdatabase in (0, (select oid from pg_database where datname = current_database()))
    and setrole in (0, (select oid from pg_roles where rolname = coalesce(nullif($1, ''), session_user)))
  order by setrole <> 0, setdatabase <> 0`;

/** Call it before the connection has set any of them. */
export async function readServerDefaults(client: Queryable): Promise<Default[]> {
  const builtIn = await client.query<Default>(OF_SERVER, [NAMES]);
  return [...builtIn.rows, ...(await client.query<Default>(CUSTOM)).rows];
}

/** What a connection as `login` would start with, if the open transaction committed. */
export async function connectionDefaults(
  client: Queryable,
  ofServer: Default[],
  login: string | undefined,
): Promise<Default[]> {
  const { rows } = await client.query<{ name: string; value: string }>(OVERRIDES, [login]);
  const isNew = ({ name }: { name: string }): boolean =>
    name.includes(".") && !ofServer.some((known) => known.name === name);
  const added = rows.some(isNew) ? (await client.query<Default>(CUSTOM)).rows.filter(isNew) : [];
  return [...ofServer, ...added].map((fallback) => {
    const override = rows.findLast(({ name }) => name === fallback.name.toLowerCase());
    return override ? { ...fallback, value: override.value, isGuess: false } : fallback;
  });
}
