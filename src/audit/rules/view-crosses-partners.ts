import { lineageOf } from "../../catalog/lineage.ts";
import { type Catalog, isView, pick, type Relation } from "../../catalog/model.ts";
import { asksForCaller, comparesWithCaller } from "../analysis/claims.ts";
import { admitsAllRows } from "../analysis/policies.ts";
import { partners, viewsOf, withSources } from "../analysis/served.ts";
import { accept, note, script } from "../analysis/sql.ts";
import { partnersTables } from "../analysis/tenancy.ts";
import type { Rule } from "../types.ts";

const NAME = "view-crosses-partners";

export const viewCrossesPartners: Rule = {
  name: NAME,
  *check(catalog, scope) {
    const { keyed, referring } = partnersTables(catalog, scope);
    const audience = partners(scope);
    for (const view of viewsOf(catalog, audience)) {
      const layers = withSources(catalog, [view]);
      const reads = readsOf(catalog, view, audience.roles);
      // One filter is taken to hold for all that is joined to it.
      const isFiltered =
        layers.some(({ tree }) => comparesWithCaller(catalog, tree)) ||
        reads.some(({ table, isOpen }) => !isOpen && (keyed.has(table) || referring.has(table)));
      if (isFiltered) continue;
      // To ask only that there is a caller, as `init --shared` does, says that all may see it.
      const isShared = (table: Relation): boolean =>
        [...layers, ...table.policies].some(({ tree }) => asksForCaller(catalog, tree));
      const shown = view.columns.flatMap((column) => lineageOf(catalog, view, column).columns);
      const { table } =
        reads.find(
          ({ table, isOpen }) =>
            isOpen &&
            (keyed.has(table) || (referring.has(table) && !isShared(table))) &&
            shown.some(({ relation }) => relation === table),
        ) ?? {};
      if (!table) continue;
      yield {
        severity: "error",
        object: view.id,
        reason: `It shows ${table.id}, which holds partners' rows, and neither a WHERE nor a policy picks the caller's, so each partner sees the others'`,
        fix: script([
          note(`Give it a WHERE, or ${table.id} a policy, that picks the caller's rows.`),
          ...accept(
            view,
            NAME,
            "every partner may see every row",
            "Every partner may see every row.",
          ),
        ]),
      };
    }
  },
};

/** The tables beneath a view, and whether their policies give every row to the role that reads them. */
function readsOf(
  catalog: Catalog,
  view: Relation,
  callers: string[],
): { table: Relation; isOpen: boolean }[] {
  return withSources(catalog, [view])
    .filter(isView)
    .flatMap((layer) => {
      const roles = layer.securityInvoker ? callers : [layer.owner];
      return pick(catalog.relations, layer.reads)
        .filter((table) => !isView(table))
        .map((table) => ({
          table,
          isOpen: roles.some((role) => admitsAllRows(catalog, role, table, "select")),
        }));
    });
}
