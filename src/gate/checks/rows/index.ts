import { qualifiedName } from "../../../catalog/objects/model.ts";
import { memo } from "../../../common/memo.ts";
import { gather, orUnchecked, type ServedApi, unchecked } from "../../compare/api.ts";
import { type Field, fieldsOf, queryName, rowTypeOf } from "../../compare/fields.ts";
import {
  columnOf,
  fieldOf,
  nameOf,
  objectBehind,
  staysInside,
  viewsOf,
} from "../../compare/sources.ts";
import { columnFieldsOf, computedFieldsOf, functionOf } from "../../compare/tables.ts";
import { isAffected } from "../../impact/impact.ts";
import { isListing, rootFields } from "../../inputs/documents.ts";
import { Uncheckable } from "../../rehearsal/uncheckable.ts";
import type { Finding } from "../../report/findings.ts";
import { type Check, forEachServed } from "../check.ts";
import { callersOf, isTrulyEmpty, keepsItsMeaning } from "./claims.ts";
import { compareRows, type RowComparison, unreadable } from "./compare.ts";
import { unservableIn } from "./describe.ts";
import { boundsOf, digest } from "./digests.ts";
import { largestOf, type Size, sizesOf } from "./pieces.ts";
import { partOf, type Subject } from "./subject.ts";

/** A type of the contract whose rows are a view's. */
interface View {
  type: string;
  /** Its qualified name. */
  object: string;
  /** Those that are plain columns. */
  fields: string[];
  /** Whether it has columns that the contract lacks, which a function may still read. */
  hasHidden: boolean;
}

/** Every row of each affected view is the same, for every partner. */
export const rows: Check = forEachServed(async (api) => {
  if (api.isIdle) return gather(viewsIn(api), (view) => findUnfrozenLabels(api, view));
  return (await comparisonsOf(api)).flatMap(({ findings }) => findings);
});

/** What this check reports, which other checks need not report again. See `RowComparison`. */
export const differingRows = memo(
  () => "",
  async (api: ServedApi): Promise<Set<string>> =>
    new Set(api.isIdle ? [] : (await comparisonsOf(api)).flatMap(({ differing }) => differing)),
);

/** How many rows of a view each partner has. Those who can only see the same rows count once. */
export async function sizesIn(api: ServedApi, type: string): Promise<Size[]> {
  const objects = viewsIn(api).flatMap((view) => (view.type === type ? view.object : []));
  return sizesOf(api, { type, fields: [] }, await callersOf(api, objects));
}

const viewsIn = memo(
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

const comparisonsOf = memo(
  () => "",
  async (api: ServedApi): Promise<RowComparison[]> => {
    const listings = rootFields(api.served.schema).filter(isListing);
    const found = await Promise.all([
      gather(viewsIn(api), (view) => compareView(api, view)),
      gather(listings, (root) => compareFunction(api, root)),
    ]);
    return found.flat();
  },
);

async function compareView(api: ServedApi, view: View): Promise<RowComparison[]> {
  const { served, impact, sides } = api;
  const { type, object, fields, hasHidden } = view;
  const live = served.built.schema;
  const isViewAffected = isAffected(impact, object);
  const columns = isViewAffected
    ? compare({ api, rows: { type, fields }, objects: [object] })
    : Promise.resolve([]);
  // The same function of the same row gives the same value, but it sees columns that partners do not.
  const mayRowsDiffer = async (): Promise<boolean> =>
    isViewAffected && (hasHidden || (await columns).some(({ differing }) => differing.length > 0));

  const computed = gather(computedFieldsOf(served.schema, live, type), async (field) => {
    if (!staysInside(api, type, field)) return [];
    const called = objectBehind(fieldOf(live, type, field)) ?? "";
    const subject = {
      api,
      rows: { type, fields: [field] },
      objects: [called, object],
      isComputed: true,
    };
    if (isAffected(impact, called)) return compare(subject);
    // With one round, it cannot wait to hear whether it is needed.
    const early = sides.isOneWay && isViewAffected ? compare(subject) : undefined;
    const [isNeeded] = await Promise.all([mayRowsDiffer(), early]);
    return isNeeded ? (early ?? compare(subject)) : [];
  });
  return (await Promise.all([columns, computed])).flat();
}

/** A function that takes no argument has rows to compare, as a view has. */
async function compareFunction(api: ServedApi, root: Field): Promise<RowComparison[]> {
  const { schema, built } = api.served;
  const query = queryName(schema);
  const field = fieldOf(built.schema, query, root.name);
  const object = objectBehind(field) ?? "";
  if (!functionOf(field) || !isAffected(api.impact, object) || !staysInside(api, query, root.name))
    return [];
  const type = rowTypeOf(root);
  const fields = columnFieldsOf(schema, built.schema, type.name);
  if (fields.length === 0 && fieldsOf(type).length > 0) return [];
  return compare({ api, rows: { type: type.name, root: root.name, fields }, objects: [object] });
}

async function compare(subject: Subject): Promise<RowComparison[]> {
  try {
    return [await compareRows(subject, () => mayBeEmpty(subject))];
  } catch (error) {
    if (!(error instanceof Uncheckable)) throw error;
    return [{ findings: [unchecked(subject.api, partOf(subject), error)], differing: [] }];
  }
}

/** No rows say nothing of a new definition, but they can show that new data stays out of sight. */
async function mayBeEmpty({ api, objects }: Subject): Promise<boolean> {
  const { definition, data } = api.impact;
  for (const object of objects)
    if (definition.has(object) && !(await keepsItsMeaning(api, object))) return false;
  if (!objects.some((object) => data.has(object))) return true;
  const withRows = await gather(viewsIn(api), async ({ type, object }) =>
    largestOf(await sizesIn(api, type)).count > 0 ? [object] : [],
  );
  return isTrulyEmpty(api, objects.at(-1) ?? "", withRows);
}

/** An enum value that was added and used past the gate. */
function findUnfrozenLabels(
  api: ServedApi,
  { type, object, fields: all }: View,
): Promise<Finding[]> {
  const fields = all.filter((field) => boundsOf(api, api.sides.before, type, field).hasOtherLabels);
  const subject = { api, rows: { type, fields }, objects: [object] };
  return orUnchecked(api, type, async () => {
    const callers = fields.length > 0 ? await callersOf(api, [object]) : [];
    const outcomes = await gather(callers, (caller) =>
      api.sides.readBefore((side) =>
        digest(side, api, subject.rows, { callers: [caller], range: {} }),
      ),
    );
    const pairs = outcomes.map((each) => {
      if ("error" in each) throw unreadable(subject, each);
      return { caller: each.caller, before: each, after: each };
    });
    return unservableIn(subject, pairs);
  });
}
