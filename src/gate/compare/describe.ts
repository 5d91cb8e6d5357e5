import { OPERATIONS } from "../../store/usage.ts";
import type { Problem } from "../report/findings.ts";
import { listed } from "../report/words.ts";
import { type Call, coordinateOf } from "./call.ts";
import { type Difference, type Outcome, ownerOf } from "./compare.ts";
import { findSecretsIn } from "./find-secrets.ts";
import { HIDDEN } from "./secrets.ts";
import { callText, outcomeText, valueText } from "./texts.ts";

/** A mutation that differs in many places is shown by this many. */
const MAX_PER_PART = 3;

/** One problem for each field that differs, shown by its first example. */
export function describeDifferences(differences: Difference[]): Promise<Problem[]> {
  const groups = new Map<string, Difference[]>();
  for (const difference of differences.toSorted(
    (a, b) => Number(b.isNewError) - Number(a.isNewError),
  )) {
    const key = `${partOf(difference)} ${differingField(difference)} ${String(difference.isNewError)}`;
    groups.set(key, [...(groups.get(key) ?? []), difference]);
  }
  const firsts = [...groups.values()].flatMap((group) =>
    group[0] ? { first: group[0], group } : [],
  );
  const shown = firsts.filter(
    ({ first }, at) =>
      firsts.slice(0, at).filter((each) => partOf(each.first) === partOf(first)).length <
      MAX_PER_PART,
  );
  return Promise.all(shown.map(({ first, group }) => describe(first, group)));
}

/** The coordinate of the field whose value differs. */
export function differingField({ trail, effect }: Difference): string {
  const owner = ownerOf(trail);
  return effect?.coordinate ?? (owner ? coordinateOf(owner) : "");
}

/** The call itself, for whoever wants to repeat it, unless it holds a personal value. */
export function witnessOf({ api, source, variables, caller }: Call): Problem["witness"] {
  const isPersonal =
    api.secrets.isIn(variables) || ("nodeId" in variables && api.secrets.fields.size > 0);
  return isPersonal || "after" in variables
    ? undefined
    : { query: source, variables, claims: caller.claims };
}

/** Whatever differs in a mutation's answer or effect is that mutation's. */
function partOf(difference: Difference): string {
  const {
    call,
    trail: [root],
    effect,
  } = difference;
  const whole =
    "field" in call.origin
      ? `${call.isMutation ? "Mutation" : "Query"}.${call.origin.field}`
      : `operations/${call.origin.operation}`;
  if (!call.isMutation) return differingField(difference) || whole;
  // Of two generated calls, an effect is put down to the second, which is the one being tested.
  return root && ("operation" in call.origin || !effect) ? coordinateOf(root) : whole;
}

async function describe(difference: Difference, group: Difference[]): Promise<Problem> {
  const { call, before, after, isNewError } = difference;
  const { api, caller, isMutation } = call;
  const values = [before, after].map((side) => ("value" in side ? side.value : side.error.message));
  await findSecretsIn(api, caller, [...values, call.variables]);

  const part = partOf(difference);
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
