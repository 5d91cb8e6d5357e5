// What comparing rows cannot show: their order, relations, lookups, functions with arguments, and
// the fields of plugins.
import { isLeafType } from "graphql";
import { gather, type ServedApi, unchecked } from "../compare/api.ts";
import { type Call, distinctCalls } from "../compare/call.ts";
import { compareCalls, compared, fieldsSeenIn } from "../compare/compare.ts";
import { describeDifferences, differingField } from "../compare/describe.ts";
import { type Difference, ownerOf } from "../compare/differences.ts";
import { type Field, fieldsOf, ownArguments, queryName, rowTypeOf } from "../compare/fields.ts";
import { observe } from "../compare/observe.ts";
import {
  assertStaysInside,
  fieldOf,
  functionBehind,
  isPlugins,
  isSorted,
  objectBehind,
  staysInside,
  viewsOf,
} from "../compare/sources.ts";
import { functionOf } from "../compare/tables.ts";
import { isAffected } from "../impact/impact.ts";
import { type Aim, aimAt } from "../inputs/aim.ts";
import { callersOf, operationCalls } from "../inputs/callers.ts";
import { type Asker, isListing, rootFields } from "../inputs/documents.ts";
import { argumentCalls, computedCalls, listingCalls, type Turn } from "../inputs/queries.ts";
import { listingsOf } from "../inputs/samples.ts";
import { orNothing, Uncheckable } from "../rehearsal/uncheckable.ts";
import { type Check, forEachServed } from "./check.ts";
import { notReached, Reach } from "./reach.ts";
import { differingRows } from "./rows/index.ts";

/** The calls for one part of a version, and the fields that they are meant to show. */
interface Plan {
  part: string;
  promised: string[];
  calls: () => Promise<Call[]>;
}

export const reads: Check = forEachServed(async (api) => {
  const { impact, served } = api;
  const roots = rootFields(served.schema).filter((field) => isInDoubt(api, field));
  if (roots.length + impact.data.size + impact.definition.size === 0) return [];
  const functions = await gather(affectedFunctions(api), async (each) => {
    const aim = await aimAt(api, each.routine);
    // One that takes no argument meets all the rows that there are, so no other call could reach more.
    const targets = aim.targets.filter(({ isReachedBy }) => !isReachedBy);
    return [
      {
        ...each,
        aim: ownArguments(each.field).length > 0 ? aim : { ...aim, targets, lookups: new Map() },
      },
    ];
  });
  const aims = new Map(
    functions.flatMap(({ coordinate, aim, isWithRows }) => (isWithRows ? [] : [[coordinate, aim]])),
  );
  const reach = new Reach(api, aims);
  const operations = operationCalls(api).filter(({ isMutation }) => !isMutation);
  const plans: Plan[] = [
    ...roots.map((field) => planFor(api, field, aims)),
    ...computedPlans(api, aims),
    ...(operations.length > 0
      ? [{ part: "operations", promised: [], calls: () => Promise.resolve(operations) }]
      : []),
  ];
  const tried = await gather(plans, async (plan) => {
    const gaps: Uncheckable[] = [];
    const calls = distinctCalls(await plan.calls().catch(orNothing((reason) => gaps.push(reason))));
    const comparison = await compareCalls(calls, { ...reach.optionsFor([plan.part]), observe });
    return [
      { ...plan, ...comparison, ...fieldsSeenIn(comparison), gap: gaps[0] ?? comparison.gap },
    ];
  });

  const gaps = new Map(tried.flatMap(({ part, gap }) => (gap ? [[part, gap]] : [])));
  for (const coordinate of aims.keys()) {
    const gap =
      gaps.get(coordinate) ??
      lackOfAnswer(coordinate, tried) ??
      (await reach.gapOf(coordinate, tried));
    if (gap) gaps.set(coordinate, gap);
  }
  const differences = tried.flatMap((each) => each.differences);
  const unshown = functions.filter(({ isWithRows, aim }) => isWithRows && aim.targets.length > 0);
  const known =
    differences.length + unshown.length > 0 ? await differingRows(api) : new Set<string>();
  for (const { coordinate, aim } of unshown)
    if (!known.has(coordinate)) gaps.set(coordinate, notReached(aim.targets));
  return [
    ...(await describeDifferences(
      differences.filter((each) => !isEcho(each, known)),
      (part) => aims.get(part)?.causes ?? [],
    )),
    ...[...gaps].map(([part, gap]) => unchecked(api, part, gap)),
    ...tried.map(({ part, answers, promised, seen }) =>
      compared(api, part, [...answers.keys()], {
        promised,
        exercised: [...seen].filter((each) => !gaps.has(each)),
      }),
    ),
  ];
});

/** The query functions and computed columns, and whether the check of rows compares their values. */
function affectedFunctions(
  api: ServedApi,
): { coordinate: string; field: Field; routine: string; isWithRows: boolean }[] {
  const { schema, built } = api.served;
  const types = Object.values(schema.getTypeMap()).filter(
    (type) => type !== schema.getMutationType(),
  );
  return types.flatMap((type) =>
    fieldsOf(type).flatMap((field) => {
      const live = fieldOf(built.schema, type.name, field.name);
      const routine = functionBehind(live) ?? "";
      const hasRows =
        type === schema.getQueryType() ? isListing(field) : viewsOf(built.schema).has(type.name);
      const isWithRows =
        hasRows &&
        functionOf(live) !== undefined &&
        ownArguments(field).length === 0 &&
        staysInside(api, type.name, field.name);
      return isAffected(api.impact, routine)
        ? { coordinate: `${type.name}.${field.name}`, field, routine, isWithRows }
        : [];
    }),
  );
}

function isInDoubt(api: ServedApi, root: Field): boolean {
  const {
    impact,
    served: { schema, built },
  } = api;
  const isOwnDoubt = (type: string, { name }: Field): boolean => {
    const field = fieldOf(built.schema, type, name);
    const object = objectBehind(field) ?? "";
    if (isPlugins(built, type, name)) return impact.anything;
    return field?.extensions.stillgateFunction
      ? isAffected(impact, object)
      : impact.presentation.has(object);
  };
  const query = queryName(schema);
  const rowType = rowTypeOf(root);
  const object = objectBehind(fieldOf(built.schema, query, root.name));
  if (
    isOwnDoubt(query, root) ||
    (isSorted(api, query, root.name) && isAffected(impact, object ?? ""))
  )
    return true;
  // A lookup by node id.
  if (object === undefined) return impact.presentation.size > 0;
  const nested = isListing(root) ? fieldsOf(rowType) : [];
  return nested.some((field) => isOwnDoubt(rowType.name, field));
}

function planFor(api: ServedApi, field: Field, aims: Map<string, Aim>): Plan {
  const { served } = api;
  const query = queryName(served.schema);
  const [part, rowType] = [`${query}.${field.name}`, rowTypeOf(field)];
  const nested = isListing(field)
    ? fieldsOf(rowType).map(({ name }) => `${rowType.name}.${name}`)
    : [];
  const calls = async (): Promise<Call[]> => {
    assertStaysInside(served.side, api, query, field.name);
    return callsOfEach(api, field, aims.get(part), (asker, other, turn) =>
      isListing(field)
        ? listingCalls(asker, field, turn.at === 0)
        : argumentCalls(asker, other, field, turn),
    );
  };
  return { part, promised: [part, ...nested], calls };
}

/** For each affected computed column of a view that the check of rows leaves to calls. */
function computedPlans(api: ServedApi, aims: Map<string, Aim>): Plan[] {
  return [...listingsOf(api.served)].flatMap(([type, listing]) =>
    fieldsOf(rowTypeOf(listing)).flatMap((column) => {
      const part = `${type}.${column.name}`;
      const calls = async (): Promise<Call[]> => {
        assertStaysInside(api.served.side, api, type, column.name);
        return callsOfEach(api, column, aims.get(part), (asker, _, turn) =>
          computedCalls(asker, listing, column, turn),
        );
      };
      return aims.has(part) ? { part, promised: [part], calls } : [];
    }),
  );
}

/** A function's answer may be all that a partner sees of some data. With no argument, one call shows it all. */
async function callsOfEach(
  api: ServedApi,
  field: Field,
  aim: Aim | undefined,
  callsOf: (asker: Asker, other: Asker, turn: Turn) => Promise<Call[]>,
): Promise<Call[]> {
  const { served, partners, run } = api;
  const isFunction =
    aim !== undefined ||
    functionBehind(fieldOf(served.built.schema, queryName(served.schema), field.name));
  const some = callersOf(api).slice(0, isFunction ? undefined : run.config.gate.partners);
  const callers = aim && ownArguments(field).length === 0 ? partners : some;
  const askers = callers.map((caller) => ({ api, served, caller }));
  return gather(askers.entries(), ([at, asker]) =>
    callsOf(asker, askers[(at + 1) % askers.length] ?? asker, {
      at,
      isLead: at < run.config.gate.partners,
      aim,
    }),
  );
}

function lackOfAnswer(
  coordinate: string,
  tried: ReturnType<typeof fieldsSeenIn>[],
): Uncheckable | undefined {
  if (tried.some(({ overflowing }) => overflowing.has(coordinate)))
    return new Uncheckable("TOO_LARGE", "it gives more rows in no order than one call can compare");
  return tried.some(({ seen }) => seen.has(coordinate)) ? undefined : noAnswer();
}

/** Whether the comparison of rows has said it already. */
function isEcho(difference: Difference, known: Set<string>): boolean {
  const { trail, call } = difference;
  const owner = ownerOf(trail);
  if (!owner) return false;
  const type = rowTypeOf(owner.field).name;
  const isSifted =
    "condition" in call.variables ||
    "filter" in call.variables ||
    [call.variables.orderBy ?? []].flat().length > 1;
  const isOfRows =
    !isLeafType(rowTypeOf(owner.field)) &&
    (known.has(type) || (isSifted && [...known].some((each) => each.startsWith(`${type}.`))));
  return known.has(differingField(difference)) || isOfRows;
}

function noAnswer(): Uncheckable {
  return new Uncheckable("NO_WORKING_CALL", "no call that the gate made up got an answer");
}
