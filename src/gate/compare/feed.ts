// What a version's feed is made of, and what a call puts into it.
import pg from "pg";
import type { Catalog } from "../../catalog/model.ts";
import { catalogOf } from "../../catalog/of-objects.ts";
import { typesServed } from "../../changes/feed.ts";
import { meaningOf } from "../../changes/meaning.ts";
import { memo } from "../../common/memo.ts";
import { type FedType, fedTypesOf } from "../../schema/plugins/changes.ts";
import { audiencesOf, type Entry } from "../../store/feed/log.ts";
import type { Side } from "../rehearsal/side.ts";
import type { Api } from "./api.ts";
import { type Seat, selectAsOwner } from "./as-caller.ts";
import type { Effect } from "./call.ts";

export const FEED = "Query.changes";
export const NOTED_CHANGES = "stillgate.noted_changes";

export const catalogOn = memo(
  () => "",
  ({ objects }: Side): Catalog => catalogOf(objects),
);

/** Those that partners were served before the change. */
export function typesFed({ served }: Api): FedType[] {
  return served ? typesServed(served.schema, fedTypesOf(served.built.schema)) : [];
}

/** Call it after a mutation that noted `count` times. Keys are left out, as they may be random. */
export async function fedEffects({ side, api, caller }: Seat, count: number): Promise<Effect[]> {
  const types = typesFed(api);
  if (types.length === 0 || count === 0) return [];
  const audiences = audiencesOf(String(caller.claims.partner_id)).map(pg.escapeLiteral);
  const notes = await selectAsOwner<Omit<Entry, "key"> & { rows: number; isOwn: boolean }>(
    api,
    `select watch, event, relation::text, columns, cardinality(keys) as rows,
       partner in (${audiences.join()}) as "isOwn"
     from ${NOTED_CHANGES} where noted_at >= now() and began_at = now()
     order by noted_at desc limit ${count}`,
  );
  return types.flatMap((fed) => {
    const meaning = meaningOf(catalogOn(side), fed);
    const heard = (notes ?? [])
      .filter(({ watch, isOwn }) => isOwn && watch === fed.watch)
      .flatMap((note) => {
        if (note.event !== "UPDATED") return Array<string>(note.rows).fill(note.event);
        return meaning?.(note)?.changed.map((field) => `UPDATED ${field}`) ?? [];
      });
    // How many statements a mutation takes to update a row is its own business.
    const events = heard.filter((each, at) => !each.includes(" ") || heard.indexOf(each) === at);
    return events.length > 0
      ? { coordinate: FEED, row: fed.name, value: events.sort().join(", ") }
      : [];
  });
}
