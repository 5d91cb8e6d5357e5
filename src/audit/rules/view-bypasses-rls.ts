import { type Catalog, isView, pick, type Relation } from "../../catalog/model.ts";
import { granteesFor, grantsTo } from "../../catalog/privileges.ts";
import { isEnum } from "../../catalog/tags.ts";
import { boundOwnersIn, findBypass } from "../analysis/bypass.ts";
import { isAdmitted, mayRun, seesEveryRow } from "../analysis/policies.ts";
import { everyone, openViews, partners, viewsOf, withSources } from "../analysis/served.ts";
import { accept, note, roleId, script } from "../analysis/sql.ts";
import type { Rule } from "../types.ts";

interface Leak {
  reason: string;
  /** Undefined if every change would cost callers their rows. */
  fix?: string[] | undefined;
}

const NAME = "view-bypasses-rls";

export const viewBypassesRls: Rule = {
  name: NAME,
  *check(catalog, scope) {
    const open = new Set(openViews(catalog, scope));
    for (const view of viewsOf(catalog, everyone(scope))) {
      const readers = [...scope.versions, scope.internal]
        .filter(({ schemas }) => schemas.includes(view.schema))
        .flatMap(({ roles }) => roles);
      const granted = readers.filter(
        (role) => grantsTo(granteesFor(catalog, [role]), view).length > 0,
      );
      const staff = granted.length > 0 ? granted : readers;
      // A copy shows staff nothing new if they may read all of what it is made from.
      const isHarmlessCopy = (layer: Relation): boolean =>
        layer.kind === "materialized view" &&
        !partners(scope).schemas.includes(view.schema) &&
        withSources(catalog, [layer]).every(
          (table) => !table.rls || staff.every((role) => seesEveryRow(catalog, role, table)),
        );
      const leaks = withSources(catalog, [view])
        .filter((layer) => isView(layer) && !isHarmlessCopy(layer))
        .flatMap((layer) => findLeak(catalog, layer, readers) ?? []);
      if (leaks.length === 0) continue;
      yield {
        severity: open.has(view) ? "error" : "warning",
        object: view.id,
        reason: leaks.map(({ reason }) => reason).join("; "),
        fix: script(
          leaks.every(({ fix }) => fix)
            ? leaks.flatMap(({ fix = [] }) => fix)
            : [
                note(
                  "Replace it with a plain view, owned by a role that has policies on those tables.",
                ),
                ...accept(
                  view,
                  NAME,
                  "callers may see all that it shows",
                  "Callers may see its rows.",
                ),
              ],
        ),
      };
    }
  },
};

/** Each view of a stack reads its own tables as its own owner, or else as the caller. */
function findLeak(catalog: Catalog, view: Relation, readers: string[]): Leak | undefined {
  if (view.securityInvoker) return undefined;
  const isStored = view.kind === "materialized view";
  const sources = isStored ? withSources(catalog, [view]) : pick(catalog.relations, view.reads);
  const tables = sources.filter((source) => source.rls && !isEnum(source));
  if (tables.length === 0) return undefined;
  const names = tables.map(({ id }) => id).join(", ");
  if (isStored) {
    return { reason: `${view.id} stores rows of ${names}, and no policy applies to the copy` };
  }
  const bypass = findBypass(catalog, view.owner, tables);
  return (
    bypass && {
      reason: `${view.id} skips the policies of ${names}: its owner ${view.owner} ${bypass.how}`,
      fix: endBypass(catalog, view, readers),
    }
  );
}

/** Has the view read as a role that policies bind, provided that they admit it to rows. */
function endBypass(catalog: Catalog, view: Relation, readers: string[]): string[] | undefined {
  const sources = pick(catalog.relations, view.reads);
  const heir = boundOwnersIn(catalog, view.schema).find((role) =>
    sources.every((source) => isAdmitted(catalog, role, source, "select")),
  );
  if (heir !== undefined) {
    const owner = roleId(catalog, heir);
    return [
      `alter view ${view.id} owner to ${owner};`,
      ...sources.map(({ id }) => `grant select on ${id} to ${owner};`),
    ];
  }
  const readsSources = (role: string): boolean =>
    sources.every((source) => mayRun(catalog, role, source, "select"));
  return readers.every(readsSources)
    ? [`alter view ${view.id} set (security_invoker);`]
    : undefined;
}
