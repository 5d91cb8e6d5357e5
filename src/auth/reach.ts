import pg from "pg";
import type { Config } from "../config/config.ts";
import { type VersionSettings, versionSettings } from "../config/endpoints.ts";
import { isRetired } from "../contract/lifecycle.ts";
import { publishedContracts } from "../contract/published.ts";
import type { PgSettings } from "../postgres/adaptor.ts";
import { type Queryable, withRollback } from "../postgres/client.ts";
import { pgSettingsFor } from "./identity.ts";

/** A warning is not worth a long wait. */
const PATIENCE_MS = 3000;
/** What this id sees, every partner sees. */
const NOBODY = "-2147483647";
const DATA_EXCEPTION = /^22/;

const VIEWS = `
  select format('%I.%I', nspname, relname) as id from pg_class c join pg_namespace n on n.oid = relnamespace
  where relkind in ('r', 'p', 'v', 'm') and nspname = any ($1) and has_any_column_privilege(to_regrole(quote_ident($2)), c.oid, 'select')`;

/** The functions by which policies and views read the id in their column's type. */
const CLAIM_READERS = `
  select format('%I.%I()', nspname, proname) as call, prorettype::regtype::text as type
  from pg_proc p join pg_namespace n on n.oid = pronamespace
  where proname in ('partner_id', 'partner_integer', 'partner_uuid') and pronargs = 0
    and exists (select from pg_depend where refclassid = p.tableoid and refobjid = p.oid
      and classid in ('pg_policy'::regclass, 'pg_rewrite'::regclass))`;

/** Why a key for this partner would be of no use today. Nothing, unless that is certain. */
export async function whyPartnerSeesNothing(
  client: Queryable,
  config: Config,
  { partner, versions }: { partner: string; versions?: string[] | undefined },
): Promise<string | undefined> {
  const served = (await publishedContracts(client))
    .filter(
      ({ version, lifecycle }) => !isRetired(lifecycle) && (versions?.includes(version) ?? true),
    )
    .map(({ version }) => versionSettings(config, version));
  const ask = askerOf(client);
  const sees = (id: string): Promise<boolean | undefined> => seesOwnRows(client, ask, served, id);
  if (!served[0] || (await sees(partner)) !== false) return undefined;

  const warning = `Partner ${partner} sees no row of its own in ${served.map(({ name }) => name).join(", ")}.`;
  for (const other of new Set([partner.toUpperCase(), partner.toLowerCase()])) {
    if (other !== partner && (await sees(other)))
      return `${warning} Did you mean ${other}? Letter case counts.`;
  }
  const { rows } = await client.query<{ call: string; type: string }>(CLAIM_READERS);
  for (const { call, type } of rows) {
    if ((await ask(`select ${call} is not null`, { "jwt.claims.partner_id": partner })) !== false)
      continue;
    return `${warning} The tenant column cannot hold that id, which it reads as ${type}.`;
  }
  return `${warning} Check the id, unless the partner is new.`;
}

/** False too if the id is no value of some type, and undefined if the database does not say. */
type Ask = (sql: string, settings: PgSettings) => Promise<boolean | undefined>;

function askerOf(client: Queryable): Ask {
  const deadline = Date.now() + PATIENCE_MS;
  return (text, settings) =>
    withRollback(client, async () => {
      const left = deadline - Date.now();
      if (left <= 0) return undefined;
      await client.query("select set_config(key, value, true) from json_each_text($1)", [
        JSON.stringify({ ...settings, statement_timeout: left, transaction_read_only: "on" }),
      ]);
      return (await client.query<[boolean]>({ text, rowMode: "array" })).rows[0]?.[0];
    }).catch((error: unknown) => {
      if (!(error instanceof pg.DatabaseError)) throw error;
      return DATA_EXCEPTION.test(error.code ?? "") ? false : undefined;
    });
}

/** Undefined if it is not known, or if no view tells partners apart. */
async function seesOwnRows(
  client: Queryable,
  ask: Ask,
  served: VersionSettings[],
  partner: string,
): Promise<boolean | undefined> {
  let hasOwnViews = false;
  for (const settings of served) {
    const [role] = settings.roles;
    const { rows } = await client.query<{ id: string }>(VIEWS, [settings.schemas, role]);
    for (const { id: view } of rows) {
      const hasRows = (id: string): ReturnType<Ask> =>
        ask(
          `select exists (select from ${view})`,
          pgSettingsFor({ role, claims: { partner_id: id } }, settings),
        );
      const seen = await hasRows(partner);
      if (seen === undefined) return undefined;
      if (!seen) hasOwnViews = true;
      else if (!(await hasRows(NOBODY))) return true;
    }
  }
  return hasOwnViews ? false : undefined;
}
