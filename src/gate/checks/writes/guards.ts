// It can take a full rack or an empty account to run into a guard, and the rows at hand may have
// neither. Equal answers then say nothing of a change to that guard.
import { type Guard, guardsAmong, isSameGuard } from "../../../catalog/objects/guards.ts";
import { escapeRegExp } from "../../../common/regexp.ts";
import type { CallError } from "../../calls/call.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import type { Finding } from "../../report/findings.ts";
import { listed, shortened } from "../../report/words.ts";
import { Unreadable } from "../../sides/side.ts";
import { type Api, unchecked } from "../check.ts";
import type { Mutation } from "./mutation.ts";

/** A mutation is unchecked if it has a new, changed or lost guard that raised none of `errors`. */
export async function untriedGuards(
  api: Api,
  { routine = "", coordinate }: Mutation,
  errors: CallError[],
): Promise<Finding[]> {
  if (!api.impact.definition.has(routine)) return [];
  const untried = (await changedGuards(api, routine)).filter((guard) => !hasRaised(guard, errors));
  if (untried.length === 0) return [];
  const names = new Set(untried.map((each) => `"${shortened(each.message)}" in ${each.routine}`));
  const gap = new Unreadable(
    `no call ran into a guard that the change may have moved: ${listed([...names])}`,
    `Add an operation that the guard only just turns down to test/contract/${api.version.name}/operations/.`,
  );
  return [unchecked(api, coordinate, gap)];
}

async function changedGuards({ sides, version }: Api, routine: string): Promise<Guard[]> {
  const [before = [], after = []] = [sides.before, await sides.after].map(({ objects }) =>
    guardsAmong(objects, [...dependenciesOf(objects, version.settings).of(routine).reached]),
  );
  const lacks = (side: Guard[], guard: Guard): boolean =>
    !side.some((each) => isSameGuard(each, guard));
  return [
    ...before.filter((guard) => lacks(after, guard)),
    ...after.filter((guard) => lacks(before, guard)),
  ];
}

function hasRaised({ message }: Guard, errors: CallError[]): boolean {
  const fixedParts = message.split(/%(?:\d+\$)?[sIL]?/).map(escapeRegExp);
  const pattern = new RegExp(fixedParts.join(".*"), "s");
  return errors.some((error) => error.code === message || pattern.test(error.message));
}
