import { endBypass, findBypass } from "../analysis/bypass.ts";
import { everyone, openViews, viewsOf, withSources } from "../analysis/served.ts";
import { note, script } from "../analysis/sql.ts";
import { isEnum } from "../analysis/tags.ts";
import { type Catalog, isView, pick, type Relation } from "../catalog/model.ts";
import type { Rule } from "../types.ts";

interface Leak {
  reason: string;
  fix: string[];
}

export const viewBypassesRls: Rule = {
  name: "view-bypasses-rls",
  *check(catalog, scope) {
    const open = new Set(openViews(catalog, scope));
    for (const view of viewsOf(catalog, everyone(scope))) {
      const leaks = withSources(catalog, [view])
        .filter(isView)
        .flatMap((layer) => findLeak(catalog, layer) ?? []);
      if (leaks.length === 0) continue;
      yield {
        severity: open.has(view) ? "error" : "warning",
        object: view.id,
        reason: leaks.map(({ reason }) => reason).join("; "),
        fix: script(leaks.flatMap(({ fix }) => fix)),
      };
    }
  },
};

/** Each view of a stack reads its own tables as its own owner, or else as the caller. */
function findLeak(catalog: Catalog, view: Relation): Leak | undefined {
  if (view.securityInvoker) return undefined;
  const isStored = view.kind === "materialized view";
  const sources = isStored ? withSources(catalog, [view]) : pick(catalog.relations, view.reads);
  const tables = sources.filter((source) => source.rls && !isEnum(source));
  if (tables.length === 0) return undefined;
  const names = tables.map(({ id }) => id).join(", ");
  if (isStored) {
    return {
      reason: `${view.id} stores rows of ${names}, and no policy applies to the copy`,
      fix: [
        `drop materialized view ${view.id};`,
        note("Replace it with a plain view, or with a table that has policies."),
      ],
    };
  }
  const bypass = findBypass(catalog, view.owner, tables);
  return (
    bypass && {
      reason: `${view.id} skips the policies of ${names}: its owner ${view.owner} ${bypass.how}`,
      fix: endBypass(catalog, view, bypass),
    }
  );
}
