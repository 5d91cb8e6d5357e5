import { calledBy, usesOf } from "../../catalog/bodies.ts";
import { type Catalog, pick } from "../../catalog/model.ts";
import {
  type CatalogObject,
  has,
  isRelation,
  partsOf,
  qualifiedName,
  servedIn,
} from "../../catalog/objects/model.ts";
import { writeReach } from "../../catalog/objects/reach.ts";
import { everyone } from "../analysis/served.ts";
import type { Rule } from "../types.ts";

/** PostgreSQL works such a function out as it plans, and the gateway shares plans among callers. */
export const immutableReadsSetting: Rule = {
  name: "immutable-reads-setting",
  *check(catalog, scope) {
    const { objects } = catalog;
    const { reached } = writeReach(objects, servedIn(objects, everyone(scope).schemas));
    for (const object of [...reached].filter(({ kind }) => kind === "function")) {
      const routine = catalog.routines.get(String(object.oid));
      const reader = routine?.volatility === "immutable" ? readerOf(catalog, object) : undefined;
      if (!routine || !reader) continue;
      const through = reader === object ? "" : `, through ${qualifiedName(reader)}`;
      yield {
        severity: "error",
        object: routine.id,
        reason: `It is IMMUTABLE, but reads a setting or the current role${through}. A prepared statement keeps its first caller's value, so one partner can get another's rows`,
        fix: `alter function ${routine.id} stable;`,
      };
    }
  },
};

function readerOf(catalog: Catalog, start: CatalogObject): CatalogObject | undefined {
  const { objects, routines } = catalog;
  const reached = new Set([start]);
  for (const object of reached) {
    if (has(object, "readsSettings")) return object;
    const routine = object.kind === "function" ? routines.get(String(object.oid)) : undefined;
    // The graph takes any word of a body for whatever has that name, which would accuse too many.
    const isNamed = (used: CatalogObject): boolean =>
      isRelation(used) || routines.has(String(used.oid));
    const ids = routine && [
      ...calledBy(catalog, routine).map(({ oid }) => `f${oid}`),
      ...usesOf(catalog, routine).map(({ relation }) => `r${relation.oid}`),
    ];
    const next = [
      ...pick(objects.byId, object.uses).filter(
        (used) =>
          (isRelation(used) || /^(function|operator)$/.test(used.kind)) && !(ids && isNamed(used)),
      ),
      ...pick(objects.byId, ids ?? []),
      ...partsOf(objects, object, "policy"),
    ];
    for (const each of next) reached.add(each);
  }
  return undefined;
}
