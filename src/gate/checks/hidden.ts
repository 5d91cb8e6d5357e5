import { fieldsOf, ownArguments } from "../calls/fields.ts";
import { fieldOf, functionBehind } from "../calls/sources.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import { changedLookups, lostUpdates, widenedIndexes } from "../impact/hidden.ts";
import { isAffected } from "../impact/impact.ts";
import { listed } from "../report/words.ts";
import { type Side, Unreadable } from "../sides/side.ts";
import { type Check, forEachServed, type ServedApi, unchecked } from "./check.ts";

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
): Unreadable | undefined {
  const was = dependenciesOf(served.side.objects, version.settings);
  const lookups = changedLookups(was, impact, routine);
  if (lookups.length > 0)
    return new Unreadable(
      `it reads ${listed(lookups)}, where data has changed that no view shows, and calls try only some of it`,
      "Make sure that no call of it draws on the changed rows, or that partners expect the difference.",
    );
  const is = dependenciesOf(after.objects, version.settings);
  const columns = lostUpdates(was, is, routine);
  if (columns.length > 0)
    return new Unreadable(
      `it no longer updates ${listed(columns)}, which no view shows and later calls read`,
      "Keep the update, or make sure that nothing depends on it.",
    );
  const indexes = widenedIndexes(was, is, routine);
  if (indexes.length === 0) return undefined;
  return new Unreadable(
    `the unique index ${listed(indexes)} covers rows that a partial index left out, and calls try only the values that views show`,
    "Keep the old index's WHERE clause, unless partners never use such a row's values again.",
  );
}
