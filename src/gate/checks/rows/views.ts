import { qualifiedName } from "../../../catalog/objects/model.ts";
import { memo } from "../../../common/memo.ts";
import type { ServedApi } from "../../compare/api.ts";
import { columnOf, fieldOf, nameOf, viewsOf } from "../../compare/sources.ts";
import { columnFieldsOf } from "../../compare/tables.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import { isAffected, isLarge } from "../../impact/impact.ts";
import { compareRows, refusalAtSuspects, type RowComparison } from "./compare.ts";

/** A type of the contract whose rows are a view's. */
export interface View {
  type: string;
  /** Its qualified name. */
  object: string;
  /** Those that are plain columns. */
  fields: string[];
  /** Whether it has columns that the contract lacks, which a function may still read. */
  hasHidden: boolean;
}

export const viewsIn = memo(
  () => "",
  ({ served: { schema, built } }: ServedApi): View[] =>
    [...viewsOf(built.schema)]
      .filter(([type]) => schema.getType(type))
      .map(([type, resource]) => {
        const fields = columnFieldsOf(schema, built.schema, type);
        const shown = fields.map((field) => columnOf(fieldOf(built.schema, type, field)));
        const hasHidden = Object.keys(resource.codec.attributes ?? {}).some(
          (column) => !shown.includes(column),
        );
        return { type, object: qualifiedName(nameOf(resource)), fields, hasHidden };
      }),
);

/** Undefined if the view is not affected. */
export const compareColumns = memo(
  ({ type }: View) => type,
  async (api: ServedApi, { type, object, fields }: View): Promise<RowComparison | undefined> => {
    if (!isAffected(api.impact, object)) return undefined;
    const rows = { type, fields };
    return (await refusalAtSuspects(api, rows, object)) ?? compareRows(api, rows, object);
  },
);

/**
 * Whether a function or view needs no call, as the views that it is derived from have been found the
 * same. Where tables are small, comparing is cheap and tells more.
 */
export async function isProvedByViews(api: ServedApi, name: string): Promise<boolean> {
  const { impact, served, version } = api;
  if (api.isIdle || impact.direct.has(name) || !impact.tables.some(isLarge)) return false;
  const dependencies = dependenciesOf(served.side.objects, version.settings);
  for (const object of dependencies.aboveViews(name).views) {
    if (!isAffected(impact, object)) continue;
    const view = viewsIn(api).find((each) => each.object === object);
    if (!view || view.hasHidden || impact.direct.has(object)) return false;
    if (!(await compareColumns(api, view))?.isIdentical) return false;
  }
  return true;
}
