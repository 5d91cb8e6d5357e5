import type { Caller } from "../rehearsal/partners.ts";
import type { Reading } from "../rehearsal/side.ts";
import { orNothing } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import { selectAs } from "./as-caller.ts";
import { leavesIn } from "./call.ts";
import { MIN_EMBEDDED_LENGTH } from "./secrets.ts";
import { columnOf, fieldOf, viewsOf } from "./sources.ts";
import { literalArray, tableOn } from "./tables.ts";

/**
 * Call it before printing `values`. A change may have copied a personal value into them from a row
 * that no call has read, so each `@pii` column is searched. If it cannot be, none is shown.
 */
export async function findSecretsIn(api: Api, caller: Caller, values: unknown[]): Promise<void> {
  const { served, secrets, sides } = api;
  const texts = leavesIn(values).map((leaf) => leaf.toLowerCase().replaceAll("\0", ""));
  if (!served || texts.length === 0) return;
  // The side before a one-way change is gone by the time that a difference is known.
  const read = <T>(reading: Reading<T>): Promise<T> =>
    sides.isOneWay ? sides.readAfter(reading) : sides.readBefore(reading);
  const live = served.built.schema;
  for (const coordinate of secrets.fields) {
    const [type = "", field = ""] = coordinate.split(".");
    if (!viewsOf(live).has(type) || columnOf(fieldOf(live, type, field)) === undefined) continue;
    const found = await read((side) => {
      const {
        from,
        values: [value],
      } = tableOn(side, api, { type, fields: [field] });
      return selectAs<[string]>(
        { side, api, caller, timeoutMs: api.run.config.gate.budgetMs },
        `select distinct secret from ${from}, lower(${value ?? ""}::text) secret, unnest(${literalArray(texts)}) shown
           where shown = secret or (length(secret) >= ${MIN_EMBEDDED_LENGTH} and strpos(shown, secret) > 0)`,
      );
    }).catch(orNothing());
    secrets.add("rows" in found ? found.rows : texts);
  }
}
