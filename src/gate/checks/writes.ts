import { isEnumType } from "graphql";
import type { CatalogObject } from "../../catalog/objects/model.ts";
import { gather, type ServedApi, unchecked } from "../compare/api.ts";
import { type Answer, type Call, chainOf, leavesIn, OUT_OF_SIGHT } from "../compare/call.ts";
import { compareCalls, compared, type Comparison } from "../compare/compare.ts";
import { describeDifferences, differingField } from "../compare/describe.ts";
import type { Difference } from "../compare/differences.ts";
import { observe, type Terms } from "../compare/observe.ts";
import { fieldOf, functionBehind, isPlugins } from "../compare/sources.ts";
import { isAffected } from "../impact/impact.ts";
import { type Aim, aimAt } from "../inputs/aim.ts";
import { operationCalls } from "../inputs/callers.ts";
import { hasWorked, type Mutation, mutationsOf, neverWrote } from "../inputs/mutation.ts";
import { madeUpCalls } from "../inputs/variations.ts";
import type { Side } from "../rehearsal/side.ts";
import { orNothing, type Uncheckable } from "../rehearsal/uncheckable.ts";
import { type Check, forEachServed } from "./check.ts";
import { eventsAmong } from "./events/channels.ts";
import { coordinatesOf, Reach } from "./reach.ts";
import { differingRows } from "./rows/index.ts";

/** For one mutation, in one table, after the first call. */
const PAGES_TO_SCAN = 4000;

/** Each affected mutation gives the same answer or error, and leaves the same rows behind. */
export const writes: Check = forEachServed(async (api) => {
  const { impact, served } = api;
  if (!impact.anything) return [];
  const mutations = mutationsOf(api, served).filter(
    ({ routine = "", coordinate, field }) =>
      isAffected(impact, routine) ||
      isPlugins(served.built, coordinate.split(".")[0] ?? "", field.name),
  );
  const aimed = await gather(mutations, async (mutation) => {
    const free = mutation.slots.filter(({ type }) => !isEnumType(type) && type.name !== "Boolean");
    return [
      {
        mutation,
        aim: await aimAt(
          api,
          mutation.routine,
          free.map(({ name }) => name),
        ),
      },
    ];
  });
  const reach = new Reach(
    api,
    new Map(aimed.map(({ mutation, aim }) => [mutation.coordinate, aim])),
  );
  const tried = await gather(aimed, async (each) => [
    { ...each, comparison: await compare(api, reach, each.mutation, each.aim) },
  ]);

  const comparisons = tried.map(({ comparison }) => comparison);
  const all = comparisons.flatMap(({ differences }) => differences);
  const known = all.length > 0 ? await differingRows(api) : new Set<string>();
  const news = all.filter(
    (each) =>
      each.effect?.row !== OUT_OF_SIGHT && !isEcho(api, each, known) && !isCarriedOver(each, all),
  );
  const causesOf = (part: string): string[] =>
    aimed.find(({ mutation }) => mutation.coordinate === part)?.aim.causes ?? [];
  return [
    ...(await describeDifferences(news, causesOf)),
    ...(await gather(tried, async ({ mutation, comparison }) => {
      const { coordinate } = mutation;
      const own = [...comparison.answers].filter(([call]) =>
        coordinatesOf(api, call).includes(coordinate),
      );
      const answers = own.map(([, { before }]) => before);
      const gap =
        comparison.gap ??
        (answers.some((answer) => hasWorked(mutation, answer))
          ? await reach.gapOf(coordinate, comparisons)
          : neverWrote());
      const events = answers.flatMap(({ effects }) => effects).filter(({ row }) => row === "");
      const exercised = [
        ...(gap ? [] : [coordinate]),
        ...new Set(events.map((event) => event.coordinate)),
      ];
      return [
        ...(gap ? [unchecked(api, coordinate, gap)] : []),
        compared(api, coordinate, [...comparison.answers.keys()], {
          exercised,
          promised: [coordinate],
        }),
      ];
    })),
  ];
});

async function compare(
  api: ServedApi,
  reach: Reach,
  mutation: Mutation,
  aim: Aim,
): Promise<Comparison> {
  const { coordinate } = mutation;
  const gaps: Uncheckable[] = [];
  const madeUp: Call[] = await madeUpCalls(api, mutation, aim).catch(
    orNothing((reason) => gaps.push(reason)),
  );
  const operations = operationCalls(api).filter(
    (call) => call.isMutation && coordinatesOf(api, call).includes(coordinate),
  );
  const calls = [...operations, ...madeUp];
  // Each look at a hidden column scans its table, so the larger that is, the fewer calls get one.
  const hiddenFor = (call: Call): CatalogObject[] =>
    aim.stored.filter(
      ({ parent }) =>
        madeUp.indexOf(call) * (api.sides.before.objects.byId.get(parent ?? "")?.pages ?? 0) <=
        PAGES_TO_SCAN,
    );
  const comparison = await compareCalls(calls, {
    ...reach.optionsFor([coordinate]),
    observe: (side, call, terms) => observeWrite(side, call, { ...terms, hidden: hiddenFor(call) }),
  });
  return { ...comparison, gap: comparison.gap ?? gaps[0] };
}

/** The answer, with what the call left behind for its caller to see or to hear of. */
async function observeWrite(side: Side, call: Call, terms: Terms): Promise<Answer> {
  const answer = await observe(side, call, { ...terms, onlookers: [call.caller] });
  const notices = answer.errors.length < answer.selection.length ? answer.notices : [];
  const channels = notices.flatMap(
    (notice) => /^Async_Notify\((.*)\)$/s.exec(notice)?.slice(1) ?? [],
  );
  const events = eventsAmong(channels, side, call.api, call.caller).map((coordinate) => ({
    coordinate,
    row: "",
    value: "an event",
  }));
  return { ...answer, effects: [...answer.effects, ...events] };
}

/** Whether it only shows a field that the mutation before it is reported for. */
function isCarriedOver(difference: Difference, all: Difference[]): boolean {
  const { call, isNewError } = difference;
  const earlier = chainOf(call)
    .slice(0, -1)
    .map(({ source }) => source)
    .filter((source) => source !== call.source);
  return (
    !isNewError &&
    all.some(
      (other) =>
        !other.call.follows &&
        earlier.includes(other.call.source) &&
        differingField(other) === differingField(difference),
    )
  );
}

/** Whether it only shows again, in a row that was there already, what the check of rows reports. */
function isEcho(
  { impact, served }: ServedApi,
  difference: Difference,
  known: Set<string>,
): boolean {
  const { call, after, effect, trail } = difference;
  if (("error" in after && after.error.isMasked) || effect?.row.startsWith("new")) return false;
  const isKnownField = known.has(differingField(difference));
  // A value that is written anew shows among the effects too.
  if (!effect && isKnownField) return true;
  const [type = ""] = effect?.coordinate.split(".") ?? [];
  if (effect && isKnownField && known.has(`${type} ${effect.row.split(" ").at(-1) ?? ""}`))
    return true;
  const given = new Set(leavesIn(call.variables));
  const namesChangedRow = call.names
    ? call.names.some((name) => known.has(name))
    : [...known].some((name) => given.has(name.split(" ")[1] ?? ""));
  const [root] = trail;
  const routine =
    root && functionBehind(fieldOf(served.built.schema, root.parent.name, root.field.name));
  return namesChangedRow && !impact.definition.has(routine ?? "");
}
