import { memo } from "../../../common/memo.ts";
import { gather, orUnchecked, type ServedApi } from "../../compare/api.ts";
import { fieldsOf, queryName, rowTypeOf } from "../../compare/fields.ts";
import { staysInside } from "../../compare/outside.ts";
import { fieldOf, objectBehind } from "../../compare/sources.ts";
import { columnFieldsOf, computedFieldsOf, functionOf } from "../../compare/tables.ts";
import { isAffected, isLarge } from "../../impact/impact.ts";
import { isListing, rootFields } from "../../inputs/documents.ts";
import { type Finding, withState } from "../../report/findings.ts";
import { type Check, forEachServed } from "../check.ts";
import { compareRows, type RowComparison } from "./compare.ts";
import { boundsOf, findUnservable } from "./unservable.ts";
import { compareColumns, isProvedByViews, type View, viewsIn } from "./views.ts";

/** Every row of each affected view is the same, for every partner. */
export const rows: Check = forEachServed(async (api) => {
  if (api.isIdle) return findUnfrozenLabels(api);
  return (await comparisonsOf(api)).flatMap(({ findings }) => findings);
});

/** What this check reports, which other checks need not report again. See `RowComparison`. */
export const differingRows = memo(
  () => "",
  async (api: ServedApi): Promise<Set<string>> =>
    new Set(api.isIdle ? [] : (await comparisonsOf(api)).flatMap(({ differing }) => differing)),
);

const comparisonsOf = memo(
  () => "",
  async (api: ServedApi): Promise<RowComparison[]> => {
    const [views, functions] = await Promise.all([
      gather(viewsIn(api), (view) => compareView(api, view)),
      compareFunctions(api),
    ]);
    return [...views, ...functions];
  },
);

async function compareView(api: ServedApi, view: View): Promise<RowComparison[]> {
  const { served, impact } = api;
  const { type, object, hasHidden } = view;
  const live = served.built.schema;
  const columns = await compareColumns(api, view);
  const isRefused = withState(columns?.findings ?? [], "broken").some(api.isObstacle);
  if (columns && isRefused && impact.tables.some(isLarge)) return [columns];

  // The same function of the same row gives the same value, but it sees columns that partners do not.
  const mayRowsDiffer = columns !== undefined && (hasHidden || columns.differing.length > 0);
  const computed = await gather(computedFieldsOf(served.schema, live, type), async (field) => {
    const called = objectBehind(fieldOf(live, type, field)) ?? "";
    const isInDoubt = await needsComparing(api, called);
    if (!(isInDoubt || mayRowsDiffer) || !staysInside(api, type, field)) return [];
    return [await compareRows(api, { type, fields: [field] }, isInDoubt ? called : object, true)];
  });
  return [...(columns ? [columns] : []), ...computed];
}

async function needsComparing(api: ServedApi, routine: string): Promise<boolean> {
  return isAffected(api.impact, routine) && !(await isProvedByViews(api, routine));
}

/** A function that takes no argument has rows to compare, as a view has. */
function compareFunctions(api: ServedApi): Promise<RowComparison[]> {
  const { schema, built } = api.served;
  const query = queryName(schema);
  return gather(rootFields(schema).filter(isListing), async (root) => {
    const field = fieldOf(built.schema, query, root.name);
    const object = objectBehind(field) ?? "";
    if (!functionOf(field) || !staysInside(api, query, root.name)) return [];
    if (!(await needsComparing(api, object))) return [];
    const type = rowTypeOf(root);
    const fields = columnFieldsOf(schema, built.schema, type.name);
    if (fields.length === 0 && fieldsOf(type).length > 0) return [];
    return [await compareRows(api, { type: type.name, root: root.name, fields }, object)];
  });
}

/** An enum value that was added and used past the gate. */
function findUnfrozenLabels(api: ServedApi): Promise<Finding[]> {
  const live = api.served.built.schema;
  return gather(viewsIn(api), ({ type, fields: all }) => {
    const fields = all.filter((field) => boundsOf(api, live, type, field).hasOtherLabels);
    return orUnchecked(api, type, () => findUnservable(api, { type, fields }, api.partners));
  });
}
