// What a call changed, as the version's views show it. Reading a large view whole for each call
// would take too long, so only the rows are read among which a change is to be expected.
import { markNumbers, parseExactJson } from "../../../common/exact-json.ts";
import type { Seat } from "../../compare/as-caller.ts";
import type { Effect, Row } from "../../compare/call.ts";
import { rowsTooSlow } from "../../compare/timeouts.ts";
import type { Caller } from "../../rehearsal/partners.ts";
import { Uncheckable } from "../../rehearsal/uncheckable.ts";
import { type Watched, watchedIn } from "./watched.ts";
import { FAILURE, type Read, readEach, sameRows, windowOf } from "./windows.ts";

/** Read from each end of a view, and for each id. Twice as many after the call, as it may add some. */
const WINDOW = 40;

export interface RowChange {
  type: string;
  /** `id 5`. Empty for a view with no key. */
  key: string;
  /** Undefined where the row is not there. */
  before: Row | undefined;
  after: Row | undefined;
}

export interface Sighting {
  changes: RowChange[];
  /** By type, why a view may have changed unseen. */
  unseen: Map<string, Uncheckable>;
}

/**
 * Call it after a mutation that wrote `tables`, with the values in its arguments and answer. Call
 * the function that it gives once the mutation has been undone.
 */
export async function watchRows(
  seat: Seat,
  tables: string[],
  ids: string[],
): Promise<() => Promise<Sighting>> {
  const views = watchedIn(seat.side, seat.api).filter((view) =>
    tables.some((name) => view.tables.has(name)),
  );
  const types = views.map(({ type }) => type);
  const windowOn = (view: Watched, size: number): string[] => windowOf(view, types, ids, size);
  const start = (view: Watched): string[] => windowOn(view, 2 * WINDOW).slice(0, 1);

  const isKnownLarge = (view: Watched): boolean => view.largeFor.has(seat.caller.label);
  const heads = await readEach(
    seat,
    views.filter((view) => !isKnownLarge(view)),
    start,
  );
  const small = [...heads].flatMap(([view, head]) => (head.size < WINDOW ? view : []));
  // With no key, a part of the rows is not the same part twice.
  const large = views.filter((view) => !small.includes(view) && view.table.key.length > 0);
  for (const view of large) view.largeFor.add(seat.caller.label);
  const windows = await readEach(seat, large, (view) => windowOn(view, 2 * WINDOW));
  const after = new Map([...heads, ...windows]);

  return async () => {
    const watched = views.filter((view) => small.includes(view) || large.includes(view));
    const before = await readEach(seat, watched, (view) =>
      small.includes(view)
        ? start(view)
        : [...windowOn(view, WINDOW), ...sameRows(view, after.get(view))],
    );
    const sighting: Sighting = { changes: [], unseen: new Map() };
    for (const view of views) {
      const { type, slowFor } = view;
      if (slowFor.has(seat.caller.label)) sighting.unseen.set(type, rowsTooSlow(type, seat.caller));
      else if (before.get(view)?.has(FAILURE))
        sighting.unseen.set(type, failsAnyway(type, seat.caller));
      else if (!watched.includes(view)) sighting.unseen.set(type, lacksKey(type));
      else sighting.changes.push(...changesIn(view, before.get(view), after.get(view)));
    }
    return sighting;
  };
}

function failsAnyway(type: string, { label }: Caller): Uncheckable {
  return new Uncheckable("CANNOT_READ", `it writes beneath ${type}, which ${label} cannot read`);
}

function lacksKey(type: string): Uncheckable {
  return new Uncheckable(
    "NO_KEY",
    `it writes beneath ${type}, which has no key and too many rows to watch`,
  );
}

/** New rows are numbered, as their keys may differ from one call to the next. */
export function effectsOf(changes: RowChange[]): Effect[] {
  const added = new Map<string, number>();
  // By what they hold, as random keys would put them in another order each time.
  const contentOf = ({ before, after }: RowChange): string =>
    before ? "" : JSON.stringify(after).replace(/[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}/g, "");
  const hasRandomKeys = changes.some(({ before, key }) => !before && !/ \d+$/.test(key));
  const ordered = hasRandomKeys
    ? changes.toSorted((a, b) => contentOf(a).localeCompare(contentOf(b)))
    : changes;
  return ordered.flatMap(({ type, key, before, after }) => {
    if (!before) added.set(type, (added.get(type) ?? 0) + 1);
    const row = before ? key || "a row" : `new row ${added.get(type) ?? 0}`;
    const fields = Object.entries(after ?? {}).filter(([name, value]) => value !== before?.[name]);
    return [
      ...(before && after ? [] : [{ coordinate: type, row, value: after ? "created" : "deleted" }]),
      ...fields.map(([name, json]) => ({
        coordinate: `${type}.${name}`,
        row,
        value: markNumbers(parseExactJson(String(json), "spellings")),
      })),
    ];
  });
}

function changesIn(
  { type, table }: Watched,
  before: Read = new Map(),
  after: Read = new Map(),
): RowChange[] {
  return [...new Set([...before.keys(), ...after.keys()])].flatMap((identity) => {
    const [was, is] = [before.get(identity), after.get(identity)];
    if (JSON.stringify(was) === JSON.stringify(is)) return [];
    const key =
      (was ?? is)?.key.map((value, at) => `${table.keyNames[at] ?? ""} ${value}`).join(", ") ?? "";
    return { type, key, before: was?.values, after: is?.values };
  });
}
