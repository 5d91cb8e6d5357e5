// What the catalog tells of how a view's rows depend on the caller.
import pg from "pg";
import { type CatalogObject, ENVIRONMENT, has } from "../../../catalog/objects/model.ts";
import { readReach } from "../../../catalog/objects/reach.ts";
import { withRollback } from "../../../postgres/client.ts";
import { type Api, gather } from "../../compare/api.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import type { Caller } from "../../rehearsal/partners.ts";

/** The two forms of current_setting, and pg_show_all_settings. */
const SETTING_READERS = ["f2077", "f3294", "f2084"];

/** Every partner, or one for each role if no claim can reach these views and functions. */
export async function callersOf(api: Api, names: string[]): Promise<Caller[]> {
  const { sides, version, partners } = api;
  const reached = [sides.before, await sides.after].flatMap(({ objects }) => {
    const dependencies = dependenciesOf(objects, version.settings);
    const environment = readReach(objects, [objects.byId.get(ENVIRONMENT) ?? []].flat());
    return [...environment, ...names.flatMap((name) => [...dependencies.of(name).reached])];
  });
  if (reached.some(mayReadClaims)) return partners;
  const roles = [...new Set(partners.map(({ role }) => role))];
  return roles.flatMap((role) => partners.find((each) => each.role === role) ?? []);
}

/**
 * Whether a view or function that gives the gate no row gives real partners none either. It does if
 * all that could be hiding rows lets some through in the views `withRows`, or guards an empty table.
 */
export async function isTrulyEmpty(api: Api, name: string, withRows: string[]): Promise<boolean> {
  const { objects } = api.sides.before;
  const dependencies = dependenciesOf(objects, api.version.settings);
  const { reached } = dependencies.of(name);
  const tables = [...reached].filter(({ kind }) => kind === "table");
  const empty = await gather(tables, async (table) =>
    (await staysEmpty(api, table)) ? [table.id] : [],
  );
  const open = new Set(withRows.flatMap((view) => [...dependencies.of(view).reached]));
  const binds = (policy: CatalogObject): boolean =>
    reached.has(policy) && !empty.includes(policy.parent ?? "");
  return [...readReach(objects, dependencies.served.get(name) ?? [], binds)]
    .filter((object) => object.kind === "policy" || mayReadClaims(object))
    .every((object) => open.has(object));
}

function mayReadClaims(object: CatalogObject): boolean {
  return (
    has(object, "opaque") ||
    has(object, "outside") ||
    object.uses.some((id) => SETTING_READERS.includes(id)) ||
    /current_setting|settings|\bshow\b/i.test(object.code)
  );
}

async function staysEmpty({ run, sides, impact }: Api, table: CatalogObject): Promise<boolean> {
  if (impact.written.has(table.id)) return false;
  const name = [table.schema, table.name].map(pg.escapeIdentifier).join(".");
  return sides.readBefore(() =>
    withRollback(run.client, async () => {
      // A policy that binds the owner too then makes it fail, not come back empty.
      await run.client.query("set local row_security = off");
      return (await run.client.query(`select from ${name} limit 1`)).rowCount === 0;
    }).catch(async (error: unknown) => {
      if (await run.watch.isContention(error)) throw error;
      return false;
    }),
  );
}
