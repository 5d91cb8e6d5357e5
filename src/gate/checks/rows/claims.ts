// What the catalog tells of a view's rows: whether they depend on the caller, and what none prove.
import pg from "pg";
import { guaranteesOf } from "../../../catalog/guarantees/model.ts";
import { nodesIn } from "../../../catalog/guarantees/terms.ts";
import { nodesOf } from "../../../catalog/node-tree.ts";
import { type CatalogObject, ENVIRONMENT, has } from "../../../catalog/objects/model.ts";
import { readReach } from "../../../catalog/objects/reach.ts";
import { withRollback } from "../../../postgres/client.ts";
import { type Api, gather } from "../../compare/api.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import type { Caller } from "../../rehearsal/partners.ts";

/** The two forms of current_setting, and pg_show_all_settings. */
const SETTING_READERS = ["f2077", "f3294", "f2084"];

/** Where a part of a stored query stood in its text, and lists of all columns, used or not. */
const INCIDENTAL = /location|_len$|list_(start|end)|^(eref|selectedCols|join(aliasvars|\w+cols))$/;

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

/** Whether a view has only been made again, or has only gained columns at its end. */
export async function keepsItsMeaning({ sides, version }: Api, name: string): Promise<boolean> {
  const [was, is] = [sides.before, await sides.after].map(({ objects }) => {
    const dependencies = dependenciesOf(objects, version.settings);
    const [view] = dependencies.served.get(name) ?? [];
    const around = [ENVIRONMENT, ...dependencies.roles].flatMap((id) => objects.byId.get(id) ?? []);
    const beneath = [...dependencies.of(name).reached, ...readReach(objects, around)].filter(
      ({ id, parent }) => id !== view?.id && parent !== view?.id,
    );
    return {
      ...guaranteesOf(objects).relations.get(String(view?.oid)),
      grants: view?.grants,
      beneath,
    };
  });
  if (!was?.query || !is?.query || was.beneath.some((object) => has(object, "opaque")))
    return false;
  const essence = (side: typeof was): string => {
    // PostgreSQL 15 lists the view itself among what it reads.
    const [query] = nodesIn(side.query?.replaceAll(`:relid ${side.oid ?? ""} `, "") ?? null);
    const targetList = nodesOf(query?.fields.targetList).slice(0, was.columns?.length);
    const matters = ({ id, kind }: CatalogObject): boolean =>
      kind === "policy" || kind === "table" || was.beneath.some((object) => object.id === id);
    const beneath = side.beneath
      .filter(matters)
      .map(({ id, meaning, grants, bindings }) => JSON.stringify([id, meaning, grants, bindings]));
    return JSON.stringify(
      [{ ...query?.fields, targetList }, side.reader, side.grants, beneath.sort()],
      (key, value: unknown) => (INCIDENTAL.test(key) ? undefined : value),
    );
  };
  return essence(was) === essence(is);
}

export function mayReadClaims(object: CatalogObject): boolean {
  return (
    has(object, "opaque") ||
    has(object, "outside") ||
    [object.id, ...object.uses].some((id) => SETTING_READERS.includes(id)) ||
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
