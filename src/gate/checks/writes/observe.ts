import type pg from "pg";
import { asCaller } from "../../compare/as-caller.ts";
import { type Answer, type Call, leavesIn } from "../../compare/call.ts";
import { execute } from "../../compare/execute.ts";
import { assertStaysInside } from "../../compare/outside.ts";
import { buildOn } from "../../compare/sources.ts";
import type { Caller } from "../../rehearsal/partners.ts";
import type { Side } from "../../rehearsal/side.ts";
import type { Uncheckable } from "../../rehearsal/uncheckable.ts";
import { eventsAmong } from "../events/channels.ts";
import { effectsOf, type RowChange, type Sighting, watchRows } from "./effects.ts";

export interface Write {
  answer: Answer;
  /** Whether it succeeded and wrote a row, in any table. */
  wrote: boolean;
  /** The rows that it changed, as each onlooker sees them. */
  seen: RowChange[][];
  /** The views that some onlooker could not watch. `seen` leaves them out for all. */
  unseen: Map<string, Uncheckable>;
  /** Those that it notified. */
  channels: string[];
}

interface Count {
  oid: number;
  name: string;
  count: string;
}

/** A rolled-back transaction notifies nobody, but the server can be asked to say that it would have. */
const TRACE_NOTIFY = "set local trace_notify = on; set local client_min_messages = debug1";

const WRITES = `
  select * from (
    select oid, relname as name,
      pg_stat_get_xact_tuples_inserted(oid) + pg_stat_get_xact_tuples_updated(oid)
        + pg_stat_get_xact_tuples_deleted(oid) as count
    from pg_catalog.pg_class where relkind = 'r' and oid >= 16384
  ) as tables where count > 0`;

/** Makes a mutation's call, and undoes it. */
export async function tryWrite(side: Side, call: Call, onlookers: Caller[] = []): Promise<Write> {
  const { api, caller, origin } = call;
  const { client } = api.run;
  const root = buildOn(side, api).built.schema.getMutationType()?.name ?? "";
  const fields = "field" in origin ? [origin.after ?? [], origin.field].flat() : [];
  for (const field of fields) assertStaysInside(side, api, root, field);
  const seat = { side, api, caller };
  const channels: string[] = [];
  const hear = ({ message = "" }: { message: string | undefined }): void => {
    channels.push(...(/^Async_Notify\((.*)\)$/s.exec(message)?.slice(1) ?? []));
  };

  return asCaller(seat, call, async (undo) => {
    const [, , earlier] = (await client.query(
      `${TRACE_NOTIFY}; ${WRITES}`,
    )) as unknown as pg.QueryResult<Count>[];
    client.on("notice", hear);
    const answer = await execute(seat, call, undo).finally(() => client.off("notice", hear));
    // Of two calls in one request, the first may have written though the second failed.
    if (answer.errors.length >= answer.selection.length)
      return { answer, wrote: false, seen: [], unseen: new Map(), channels: [] };

    const { rows: later } = await client.query<Count>(WRITES);
    const tables = later
      .filter(
        (table) => !earlier?.rows.some((old) => old.oid === table.oid && old.count === table.count),
      )
      .map(({ name }) => name);
    const ids = [...new Set(leavesIn([call.variables, answer.data]))];
    const watches: (() => Promise<Sighting>)[] = [];
    for (const onlooker of onlookers)
      watches.push(await watchRows({ ...seat, caller: onlooker }, tables, ids));
    await undo();
    const sightings: Sighting[] = [];
    for (const lookAgain of watches) sightings.push(await lookAgain());
    const unseen = new Map(sightings.flatMap((each) => [...each.unseen]));
    const seen = sightings.map(({ changes }) => changes.filter(({ type }) => !unseen.has(type)));
    return {
      answer,
      wrote: tables.length > 0 && answer.errors.length === 0,
      seen,
      unseen,
      channels,
    };
  });
}

/** The answer, with what the call left behind for its caller to see. */
export async function observeWrite(side: Side, call: Call): Promise<Answer> {
  const {
    answer,
    wrote,
    seen: [changes = []],
    unseen,
    channels,
  } = await tryWrite(side, call, [call.caller]);
  const events = eventsAmong(channels, side, call.api, call.caller).map((coordinate) => ({
    coordinate,
    row: "",
    value: "an event",
  }));
  return { ...answer, wrote, unseen, effects: [...effectsOf(changes), ...events] };
}
