// What comparing rows cannot show: their order, relations, lookups, functions with arguments, and
// the fields of plugins.
import { isLeafType } from "graphql";
import { memo } from "../../../common/memo.ts";
import { gather, orUnchecked, type ServedApi, unchecked } from "../../compare/api.ts";
import type { Answer, Call } from "../../compare/call.ts";
import { type Difference, ownerOf } from "../../compare/compare.ts";
import { comparedByCalls } from "../../compare/coverage.ts";
import { describeDifferences, differingField } from "../../compare/describe.ts";
import { compareCalls } from "../../compare/differences.ts";
import { makeCall } from "../../compare/execute.ts";
import { type Field, fieldsOf, queryName, rowTypeOf } from "../../compare/fields.ts";
import { isSorted } from "../../compare/order.ts";
import { assertStaysInside, staysInside } from "../../compare/outside.ts";
import {
  fieldOf,
  functionBehind,
  isPlugins,
  objectBehind,
  viewsOf,
} from "../../compare/sources.ts";
import { functionOf } from "../../compare/tables.ts";
import { isAffected } from "../../impact/impact.ts";
import { isListing, rootFields } from "../../inputs/documents.ts";
import type { Asker } from "../../inputs/generated.ts";
import { spread } from "../../rehearsal/partners.ts";
import type { Side } from "../../rehearsal/side.ts";
import { Uncheckable } from "../../rehearsal/uncheckable.ts";
import { type Finding, withState } from "../../report/findings.ts";
import { type Check, forEachServed } from "../check.ts";
import { differingRows } from "../rows/index.ts";
import { argumentCalls, listingCalls } from "./calls.ts";
import { type CallPlan, functionCallsAmong, queryOperations } from "./heavy.ts";

export const reads: Check = forEachServed(async (api) => {
  const { impact, served } = api;
  const fields = rootFields(served.schema).filter((field) => isInDoubt(api, field));
  const isAnyInDoubt = fields.length + impact.data.size + impact.definition.size > 0;
  const found = await Promise.all([
    gather(fields, (field) =>
      orUnchecked(api, `Query.${field.name}`, () => compareField(api, field)),
    ),
    isAnyInDoubt ? compareOperations(api) : [],
  ]);
  return [...found.flat(), ...unreached(api, found.flat())];
});

/** Affected computed columns that the check of rows cannot compute, and that no call got to. */
function unreached(api: ServedApi, findings: Finding[]): Finding[] {
  const { schema, built } = api.served;
  const exercised = exercisedIn(findings);
  const roots = [schema.getQueryType(), schema.getMutationType()];
  const types = Object.values(schema.getTypeMap()).filter(
    (type) => !roots.some((root) => root === type),
  );
  return types.flatMap((type) =>
    fieldsOf(type).flatMap(({ name }) => {
      const [coordinate, field] = [`${type.name}.${name}`, fieldOf(built.schema, type.name, name)];
      const isInDoubt = isAffected(api.impact, functionBehind(field) ?? "");
      const isWithRows =
        functionOf(field) &&
        viewsOf(built.schema).has(type.name) &&
        staysInside(api, type.name, name);
      return !isInDoubt || isWithRows || exercised.has(coordinate)
        ? []
        : unchecked(api, coordinate, noAnswer());
    }),
  );
}

function exercisedIn(findings: Finding[]): Set<string> {
  return new Set(withState(findings, "compared").flatMap((each) => each.exercised));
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
  return isListing(root) && fieldsOf(rowType).some((field) => isOwnDoubt(rowType.name, field));
}

async function compareField(api: ServedApi, field: Field): Promise<Finding[]> {
  const { served, partners, run } = api;
  const query = queryName(served.schema);
  assertStaysInside(served.side, api, query, field.name);
  const isFunction =
    fieldOf(served.built.schema, query, field.name)?.extensions.stillgateFunction !== undefined;
  // A function's answer may be all that a partner sees of some data, so each one calls it.
  const callers = isFunction ? partners : spread(partners, run.config.gate.partners);
  const askers = callers.map((caller) => ({ api, served, caller }));
  const callsOf = (asker: Asker, at: number): Promise<Call[]> =>
    isListing(field)
      ? listingCalls(asker, field, at === 0)
      : argumentCalls(
          asker,
          askers[(at + 1) % askers.length] ?? asker,
          field,
          isFunction && at === 0,
        );
  const byPartner = await Promise.all(askers.map(callsOf));
  const plan = isFunction
    ? await functionCallsAmong(api, field, byPartner)
    : { calls: byPartner.flat(), isProved: () => Promise.resolve(false) };
  const coordinate = `${query}.${field.name}`;
  const rowType = rowTypeOf(field);
  const nested = isListing(field)
    ? fieldsOf(rowType).map(({ name }) => `${rowType.name}.${name}`)
    : [];
  return compare(api, coordinate, plan, [coordinate, ...nested], isFunction);
}

const compareOperations = memo(
  () => "",
  (api: ServedApi): Promise<Finding[]> =>
    orUnchecked(api, "operations", async () => {
      const plan = await queryOperations(api);
      return plan.calls.length > 0 ? compare(api, "operations", plan, []) : [];
    }),
);

async function compare(
  api: ServedApi,
  part: string,
  { calls, isProved }: CallPlan,
  promised: string[],
  needsAnswer = false,
): Promise<Finding[]> {
  const observe = (side: Side, call: Call): Promise<Answer> => {
    if ("field" in call.origin)
      assertStaysInside(side, api, part.split(".")[0] ?? "", call.origin.field);
    return makeCall(side, call);
  };
  const { answers, differences, unreadable } = await compareCalls(calls, observe, { isProved });
  const isAnyProved = !unreadable && answers.size < calls.length;
  if (isAnyProved && answers.size === 0) return [];
  const known = differences.length > 0 ? await differingRows(api) : new Set<string>();
  const problems = await describeDifferences(differences.filter((each) => !isEcho(each, known)));
  const compared = comparedByCalls(api, part, answers, promised);
  const lacksAnswer =
    needsAnswer &&
    !isAnyProved &&
    !exercisedIn([compared, ...(await compareOperations(api))]).has(part);
  const gap = unreadable ?? (lacksAnswer ? noAnswer() : undefined);
  return [...problems, compared, ...(gap ? [unchecked(api, part, gap)] : [])];
}

/** Whether the comparison of rows has said it already. */
function isEcho(difference: Difference, known: Set<string>): boolean {
  const { trail, call } = difference;
  const owner = ownerOf(trail);
  if (!owner) return false;
  const type = rowTypeOf(owner.field).name;
  const isSifted =
    "condition" in call.variables || [call.variables.orderBy ?? []].flat().length > 1;
  const isOfRows =
    !isLeafType(rowTypeOf(owner.field)) &&
    (known.has(type) || (isSifted && [...known].some((each) => each.startsWith(`${type}.`))));
  return known.has(differingField(difference)) || isOfRows;
}

function noAnswer(): Uncheckable {
  return new Uncheckable("NO_WORKING_CALL", "no call that the gate made up got an answer");
}
