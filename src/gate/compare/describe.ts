import { groupBy } from "../../common/groups.ts";
import { listed } from "../../common/words.ts";
import { OPERATIONS } from "../../store/usage.ts";
import type { Problem } from "../report/findings.ts";
import { type Call, chainOf, coordinateOf } from "./call.ts";
import { type Difference, type Outcome, ownerOf } from "./differences.ts";
import { findSecretsIn, HIDDEN } from "./secrets.ts";
import { callText, outcomeText, valueText } from "./texts.ts";

/** A mutation that differs in many places is shown by this many. */
const MAX_PER_PART = 3;

/**
 * One problem for each field that differs, shown by its first example. `causesOf` names what has
 * changed beneath a field.
 */
export function describeDifferences(
  differences: Difference[],
  causesOf: (part: string) => string[],
): Promise<Problem[]> {
  // A new error is the worst news, and a call that stands alone the plainest example.
  const rank = ({ isNewError, isOrder, call }: Difference): number =>
    chainOf(call).length - (isNewError ? 20 : 0) - (isOrder ? 10 : 0);
  const ranked = differences.toSorted((a, b) => rank(a) - rank(b));
  const kindOf = (each: Difference): string => `${differingField(each)} ${String(each.isNewError)}`;
  const groups = [...groupBy(ranked, partOf).values()].flatMap((own) =>
    [...groupBy(own, kindOf).values()].slice(0, MAX_PER_PART),
  );
  return Promise.all(groups.map((group) => describe(group, causesOf)));
}

/** The coordinate of the field whose value differs. */
export function differingField({ trail, effect }: Difference): string {
  const owner = ownerOf(trail);
  return effect?.coordinate ?? (owner ? coordinateOf(owner) : "");
}

/** The call itself, for whoever wants to repeat it, if it stands alone and holds no personal value. */
export function witnessOf({ api, source, variables, caller, follows }: Call): Problem["witness"] {
  const isPersonal =
    api.secrets.isIn(variables) || ("nodeId" in variables && api.secrets.fields.size > 0);
  return isPersonal || follows || "after" in variables
    ? undefined
    : { query: source, variables, claims: caller.claims };
}

/** Whatever differs in a mutation's answer or effect is that mutation's. */
function partOf(difference: Difference): string {
  const { call, trail } = difference;
  const whole =
    "field" in call.origin
      ? `${call.isMutation ? "Mutation" : "Query"}.${call.origin.field}`
      : `operations/${call.origin.operation}`;
  if (!call.isMutation) return differingField(difference) || whole;
  return trail[0] ? coordinateOf(trail[0]) : whole;
}

async function describe(
  group: Difference[],
  causesOf: (part: string) => string[],
): Promise<Problem> {
  const difference = group[0] as Difference;
  const { call, before, after, isNewError } = difference;
  const { api, caller, isMutation } = call;
  const values = [before, after].map((side) => ("value" in side ? side.value : side.error.message));
  await findSecretsIn(api, caller, [...values, chainOf(call).map(({ variables }) => variables)]);

  const part = partOf(difference);
  const causes = causesOf(part);
  const others = new Set(
    group.map((each) => each.call.caller.label).filter((label) => label !== caller.label),
  );
  return {
    state: "broken",
    kind: isMutation ? "writes" : "reads",
    version: api.version.name,
    part,
    summary: `${headline(difference, part)}, as ${caller.label}`,
    before: sideText(difference, before, after),
    after: sideText(difference, after, before),
    details: [
      `in ${callText(call)}`,
      ...(causes.length > 0 ? [`beneath it: ${listed(causes)}`] : []),
      ...(others.size > 0 ? [`also as ${listed([...others])}`] : []),
    ],
    coordinates: [part.includes(".") ? part : OPERATIONS],
    isDataChange: !isNewError,
    witness: witnessOf(call),
    advice: adviceFor(call),
  };
}

function adviceFor({ api: { impact, run, version }, isMutation }: Call): string {
  if (impact.definition.size === 0 && impact.data.size > 0)
    return "The migration changes data or a sequence that these calls draw on. Correct the statement that does.";
  const place = `${run.config.migrations.location}/api_${version.name}/`;
  return isMutation
    ? `Adapt the migration, or the functions in ${place}, so that the calls above work as before.`
    : `Adapt the views and functions in ${place} so that ${version.name} answers as before.`;
}

function headline(difference: Difference, part: string): string {
  const { trail, effect, isNewError, before, after } = difference;
  if (effect?.row === "") return `${part} no longer notifies ${effect.coordinate}`;
  if (effect && !effect.coordinate.includes("."))
    return `${part} has a different effect on ${effect.coordinate}, ${effect.row}`;
  if (effect) return `${part} leaves a different ${effect.coordinate} in ${effect.row}`;
  if ("error" in before)
    return "error" in after ? `${part} fails in another way` : `${part} no longer fails`;
  if (isNewError) return `${part} now fails`;
  const field = differingField(difference);
  if (difference.isOrder) return `${field} returns its rows in another order`;
  if (field !== part && field !== "") return `${part} returns a different ${field}`;
  const last = trail.at(-1);
  const isPlumbing = last && last !== ownerOf(trail) && last.children.length === 0;
  return `${part}${isPlumbing ? ` (${last.field.name})` : ""} changes`;
}

function sideText({ call, trail, effect }: Difference, outcome: Outcome, other: Outcome): string {
  const { secrets } = call.api;
  if (!effect || "error" in outcome) return outcomeText(secrets, trail, outcome, other);
  if (outcome.value === undefined)
    return effect.row.startsWith("new") || !effect.row ? "nothing" : "left as it was";
  if (!effect.coordinate.includes(".") || effect.row === "") return outcome.value as string;
  return secrets.fields.has(effect.coordinate) ? HIDDEN : valueText(secrets, outcome.value);
}
