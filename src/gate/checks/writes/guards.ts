// It can take a full rack or an empty account to run into a guard, and the rows at hand may have
// neither. Equal answers then say nothing of a change to that guard.
import { type Guard, guardsAmong, isSameGuard } from "../../../catalog/objects/guards.ts";
import { escapeRegExp } from "../../../common/regexp.ts";
import { type Api, unchecked } from "../../compare/api.ts";
import type { CallError } from "../../compare/call.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import { Uncheckable } from "../../rehearsal/uncheckable.ts";
import type { Finding } from "../../report/findings.ts";
import { listed, shortened } from "../../report/words.ts";
import type { Mutation } from "./mutation.ts";

/** A mutation is unchecked if it has a new, changed or lost guard that raised none of `errors`. */
export async function untriedGuards(
  api: Api,
  { routine = "", coordinate }: Mutation,
  errors: CallError[],
): Promise<Finding[]> {
  const { impact, sides, version } = api;
  if (!impact.definition.has(routine)) return [];
  const [before = [], after = []] = [sides.before, await sides.after].map(({ objects }) =>
    guardsAmong(objects, [...dependenciesOf(objects, version.settings).of(routine).reached]),
  );
  const changed = [...lackedBy(after, before), ...lackedBy(before, after)];
  const untried = changed.filter((guard) => !hasRaised(guard, errors));
  if (untried.length > 0) {
    const reason = `no call ran into a guard that the change may have moved: ${named(untried)}`;
    return [unchecked(api, coordinate, new Uncheckable("NOT_REACHED", reason))];
  }

  // One quota may be full on both sides, while another that no rows are near has moved.
  const moved = changed.filter((guard) => before.includes(guard) && hasOtherQuotas(guard, after));
  if (moved.length === 0) return [];
  const reason = `a guard that counts rows has other numbers in it: ${named(moved)}`;
  return [unchecked(api, coordinate, new Uncheckable("NOT_REACHED", reason))];
}

function lackedBy(side: Guard[], guards: Guard[]): Guard[] {
  return guards.filter((guard) => !side.some((each) => isSameGuard(each, guard)));
}

function hasOtherQuotas({ message, quotas }: Guard, side: Guard[]): boolean {
  return side.some((each) => each.message === message && each.quotas.join() !== quotas.join());
}

function named(guards: Guard[]): string {
  return listed([
    ...new Set(guards.map((each) => `"${shortened(each.message)}" in ${each.routine}`)),
  ]);
}

function hasRaised({ message }: Guard, errors: CallError[]): boolean {
  const fixedParts = message.split(/%(?:\d+\$)?[sIL]?/).map(escapeRegExp);
  const pattern = new RegExp(fixedParts.join(".*"), "s");
  return errors.some((error) => error.code === message || pattern.test(error.message));
}
