import { type ServedApi, unchecked } from "../compare/api.ts";
import { fieldsOf, ownArguments } from "../compare/fields.ts";
import { fieldOf, functionBehind } from "../compare/sources.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import { changedLookups, lostUpdates, widenedIndexes } from "../impact/hidden.ts";
import { isAffected } from "../impact/impact.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import { listed } from "../report/words.ts";
import { type Check, forEachServed } from "./check.ts";

/** A few calls with equal answers do not show that a change to rows which no view shows is harmless. */
export const hidden: Check = forEachServed(async (api) => {
  const { impact, served } = api;
  if (impact.data.size + impact.definition.size === 0) return [];
  const after = await api.sides.after;
  return Object.values(served.built.schema.getTypeMap()).flatMap((type) =>
    fieldsOf(type).flatMap((field) => {
      const routine = functionBehind(field) ?? "";
      // One that takes no argument has been compared in full.
      if (!isAffected(impact, routine) || ownArguments(field).length === 0) return [];
      const isPromised = fieldOf(served.schema, type.name, field.name) !== undefined;
      const gap = isPromised ? gapOf(api, routine, after) : undefined;
      return gap ? unchecked(api, `${type.name}.${field.name}`, gap) : [];
    }),
  );
});

function gapOf(
  { impact, served, version }: ServedApi,
  routine: string,
  after: Side,
): Uncheckable | undefined {
  const was = dependenciesOf(served.side.objects, version.settings);
  const lookups = changedLookups(was, impact, routine);
  if (lookups.length > 0)
    return new Uncheckable(
      "HIDDEN_DATA",
      `it reads ${listed(lookups)}, where data has changed that no view shows, and calls try only some of it`,
    );
  const is = dependenciesOf(after.objects, version.settings);
  const columns = lostUpdates(was, is, routine);
  if (columns.length > 0)
    return new Uncheckable(
      "NOT_REACHED",
      `it no longer updates ${listed(columns)}, which no view shows and later calls read`,
    );
  const indexes = widenedIndexes(was, is, routine);
  if (indexes.length === 0) return undefined;
  return new Uncheckable(
    "NOT_REACHED",
    `the unique index ${listed(indexes)} covers rows that a partial index left out, and calls try only the values that views show`,
  );
}
