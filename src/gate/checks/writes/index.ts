import { memo } from "../../../common/memo.ts";
import { gather, type ServedApi, unchecked } from "../../compare/api.ts";
import { type Call, type CallError, coordinateOf, leavesIn } from "../../compare/call.ts";
import type { Difference } from "../../compare/compare.ts";
import { describeDifferences, differingField } from "../../compare/describe.ts";
import { compareCalls, noiseAmong, repeated } from "../../compare/differences.ts";
import { isPlugins } from "../../compare/sources.ts";
import { isAffected } from "../../impact/impact.ts";
import { operationCalls, selectionIn } from "../../inputs/operations.ts";
import { orNothing, Uncheckable } from "../../rehearsal/uncheckable.ts";
import { type Finding, type Problem, withState } from "../../report/findings.ts";
import { type Check, forEachServed } from "../check.ts";
import { differingRows } from "../rows/index.ts";
import { generatedCalls } from "./generate.ts";
import { untriedGuards } from "./guards.ts";
import { type Mutation, mutationsOf } from "./mutation.ts";
import { observeWrite } from "./observe.ts";

interface Tried {
  mutation: Mutation;
  differences: Difference[];
  /** How far the comparison went. */
  findings: Finding[];
  /** What its calls were turned down with, on either side. */
  errors: CallError[];
}

/** Each affected mutation gives the same answer or error, and leaves the same rows behind. */
export const writes: Check = forEachServed(async (api) => {
  const { impact, served } = api;
  const isInDoubt = ({ routine = "", coordinate, field }: Mutation): boolean =>
    isAffected(impact, routine) ||
    (impact.anything && isPlugins(served.built, coordinate.split(".")[0] ?? "", field.name));
  if (!impact.anything) return [];
  const mutations = mutationsOf(api, served).filter(isInDoubt);
  const tried = await Promise.all(mutations.map((mutation) => compare(api, mutation)));
  // Mutations share guards, and one of them may be the only way to run into one.
  const errors = tried.flatMap((each) => each.errors);
  const differences = tried.flatMap((each) => each.differences);
  const whole = tried.filter(({ findings }) => withState(findings, "unchecked").length === 0);
  return [
    ...(await problemsOf(api, differences)),
    ...tried.flatMap(({ findings }) => findings),
    ...(await gather(whole, ({ mutation }) => untriedGuards(api, mutation, errors))),
  ];
});

/** Two calls in a row say nothing new if one of the mutations is broken by itself. */
async function problemsOf(api: ServedApi, differences: Difference[]): Promise<Problem[]> {
  const pairOf = ({ call: { origin } }: Difference): string[] =>
    "field" in origin && origin.after !== undefined ? [origin.after, origin.field] : [];
  const alone = await describeDifferences(differences.filter((each) => pairOf(each).length === 0));
  const broken = alone.filter(api.isObstacle).map(({ part }) => part);
  const isBroken = (field: string): boolean => broken.includes(`Mutation.${field}`);
  const paired = differences.filter(
    (each) => pairOf(each).length > 0 && !pairOf(each).some(isBroken),
  );
  return [...alone, ...(await describeDifferences(paired))];
}

async function compare(api: ServedApi, mutation: Mutation): Promise<Tried> {
  const { coordinate } = mutation;
  let gap: Uncheckable | undefined;
  const orGap = orNothing((reason) => (gap = reason));
  const operations = mutationOperations(api)
    .filter(({ roots }) => roots.includes(coordinate))
    .map(({ call }) => call);
  const generated = await generatedCalls(api, mutation).catch(orGap);
  const noise = await gather(
    [
      ...new Map(
        [...generated, ...operations].reverse().map((call) => [call.source, call]),
      ).values(),
    ],
    (call) =>
      api.served
        .read(async (side) => noiseAmong(call, await repeated(side, call, observeWrite, 2)))
        .catch(orGap),
  );
  const { answers, differences, unreadable } = await compareCalls(
    [...operations, ...generated],
    observeWrite,
    { noise },
  );

  const known = differences.length > 0 ? await differingRows(api) : new Set<string>();
  const isRedefined = api.impact.definition.has(mutation.routine ?? "");
  const hasWritten = [...answers.values()].some(({ wrote }) => wrote);
  const events = [...answers.values()].flatMap(({ effects = [] }) =>
    effects.filter(({ row }) => row === ""),
  );
  gap = unreadable ?? gap ?? (hasWritten ? undefined : neverWrote());
  const findings: Finding[] = [
    ...(gap ? [unchecked(api, coordinate, gap)] : []),
    {
      state: "compared",
      version: api.version.name,
      part: coordinate,
      calls: answers.size,
      callers: [...new Set([...answers.keys()].map(({ caller }) => caller.label))],
      exercised: [...(hasWritten ? [coordinate] : []), ...events.map((event) => event.coordinate)],
      promised: [coordinate],
    },
  ];
  return {
    mutation,
    differences: differences.filter((each) => !isEcho(each, known, isRedefined)),
    findings,
    errors: [
      ...[...answers.values()].flatMap(({ errors }) => errors),
      ...differences.flatMap(({ after }) => ("error" in after ? after.error : [])),
    ],
  };
}

const mutationOperations = memo(
  () => "",
  (api: ServedApi): { call: Call; roots: string[] }[] =>
    operationCalls(api)
      .filter(({ isMutation }) => isMutation)
      .map((call) => ({ call, roots: selectionIn(api, call).map(coordinateOf) })),
);

/** Whether it only shows again, in a row that was there already, what the check of rows reports. */
function isEcho(difference: Difference, known: Set<string>, isRedefined: boolean): boolean {
  const { call, after, effect } = difference;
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
  return namesChangedRow && !isRedefined;
}

function neverWrote(): Uncheckable {
  return new Uncheckable("NO_WORKING_CALL", "no call of it wrote a row");
}
