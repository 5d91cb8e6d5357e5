// What a call changed, as the version's views show it. Reading a large view whole for each call
// would take too long, so only the rows are read among which a change is to be expected.
import pg from "pg";
import { type CatalogObject, qualifiedName } from "../../catalog/objects/model.ts";
import { markNumbers, parseExactJson } from "../../common/exact-json.ts";
import { NOT_PERMITTED } from "../../postgres/sqlstate.ts";
import { isLarge } from "../impact/impact.ts";
import type { Caller } from "../rehearsal/partners.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import {
  hasTimedOut,
  rowsTooSlow,
  type Seat,
  selectAsOwner,
  selectEachAs,
  type Selection,
} from "./as-caller.ts";
import { type Answer, type Call, type Effect, leavesIn, type Row, type RowChange } from "./call.ts";
import { asJson, literalRow, sqlName } from "./tables.ts";
import type { TableWrite } from "./tallies.ts";
import { endsOf, rowsNamed, type Watched, watchedIn } from "./watched.ts";

/** A view with fewer rows is read whole. */
const SMALL = 40;
/** Of a larger one, the rows read from each end. Twice as many after the call, as it may add some. */
const END = 5;
/** A merge join counts on stopping early, and a row that the call has just added makes it read on. */
const PLANNER = { enable_mergejoin: "off" };
/** The identity of the row that stands for a failed read. */
const FAILURE = "";

/** Rows by their identity. */
type Read = Map<string, { key: string[]; values: Row }>;

/** Call it after a mutation. If anyone looks on, it undoes the call to see the rows as they were. */
export async function watchRows(
  seat: Seat,
  onlookers: Caller[],
  { call, data, writes }: { call: Call; data: unknown; writes: TableWrite[] },
): Promise<Pick<Answer, "seen" | "unseen">> {
  const unseen = new Map<string, Uncheckable>();
  const views = (onlookers.length > 0 ? watchedIn(seat.side, seat.api) : []).filter(({ tables }) =>
    writes.some(({ name }) => tables.has(name)),
  );
  if (views.length === 0) return { seen: [], unseen };
  const ids = leavesIn([call.variables, data, await updatedUnnamed(seat, call, views, writes)]);
  const types = views.map(({ type }) => type);
  const windowOn = (view: Watched, isCut: boolean, times: number): string[] =>
    isCut
      ? [...endsOf(view, times * END), ...rowsNamed(view, types, ids, times * SMALL)]
      : endsOf(view, 2 * SMALL).slice(0, 1);

  const looks: { seat: Seat; after: Map<Watched, Read> }[] = [];
  for (const caller of onlookers) {
    const own = { ...seat, caller };
    const isCut = ({ largeFor }: Watched): boolean => largeFor.has(caller.label);
    const read = (wanted: Watched[]): Promise<Map<Watched, Read>> =>
      readEach(own, wanted, (view) => windowOn(view, isCut(view), 2));
    const after = await read(views);
    const grown = views.filter((view) => !isCut(view) && (after.get(view)?.size ?? 0) >= SMALL);
    for (const view of grown) view.largeFor.add(caller.label);
    looks.push({ seat: own, after: new Map([...after, ...(await read(grown))]) });
  }
  await seat.api.run.client.query("rollback to stillgate_call");

  const seen: RowChange[][] = [];
  for (const { seat: own, after } of looks) {
    const before = await readEach(own, views, (view) =>
      view.largeFor.has(own.caller.label)
        ? [...windowOn(view, true, 1), ...sameRows(view, after.get(view))]
        : windowOn(view, false, 1),
    );
    for (const view of views) {
      const gap = gapIn(view, own.caller, before.get(view));
      if (gap) unseen.set(view.type, gap);
    }
    seen.push(views.flatMap((view) => changesIn(view, before.get(view), after.get(view))));
  }
  return { seen: seen.map((changes) => changes.filter(({ type }) => !unseen.has(type))), unseen };
}

/** A call may update a row that it does not name, such as the stock of an order's product. */
async function updatedUnnamed(
  { api }: Seat,
  { names = [] }: Call,
  views: Watched[],
  writes: TableWrite[],
): Promise<unknown[]> {
  const rows: unknown[] = [];
  for (const { name, count } of writes.filter(({ verb }) => verb === "update")) {
    const above = views.filter(({ tables }) => tables.has(name));
    const isNamed = above.some(({ type }) => names.some((each) => each.startsWith(`${type} `)));
    const table = above[0]?.tables.get(name);
    if (!table || isLarge(table) || (isNamed && count === 1)) continue;
    const newest = `where age(xmin) <= 0 order by age(xmin) limit ${Math.min(count, SMALL)}`;
    rows.push(await selectAsOwner(api, `select to_jsonb(t) from ${sqlName(table)} t ${newest}`));
  }
  return rows;
}

function gapIn(view: Watched, caller: Caller, before: Read | undefined): Uncheckable | undefined {
  const { type, table, slowFor, largeFor } = view;
  if (slowFor.has(caller.label)) return rowsTooSlow(type, caller);
  const beneath = `it writes beneath ${type}, which`;
  if (before?.has(FAILURE))
    return new Uncheckable("CANNOT_READ", `${beneath} ${caller.label} cannot read`);
  // With no key, a part of the rows is not the same part twice.
  return table.key.length === 0 && largeFor.has(caller.label)
    ? new Uncheckable("NO_KEY", `${beneath} has no key and too many rows to watch`)
    : undefined;
}

async function readEach(
  seat: Seat,
  wanted: Watched[],
  clausesFor: (view: Watched) => string[],
): Promise<Map<Watched, Read>> {
  const { api, caller } = seat;
  const views = wanted.filter(({ slowFor }) => !slowFor.has(caller.label));
  const statements = views.map((view) => {
    const { key, values, from } = view.table;
    const list = [...key.map((column) => `${column}::text`), ...values.map(asJson)].join(", ");
    return clausesFor(view)
      .map((clause) => `(select ${list} from ${from} ${clause})`)
      .join(" union all ");
  });
  const terms = { planner: PLANNER, timeoutMs: api.run.config.gate.statementTimeoutMs };
  const selections = await selectEachAs<string[]>({ ...seat, ...terms }, statements);
  const reads = new Map<Watched, Read>();
  for (const [at, view] of views.entries()) {
    const selection = selections[at] as Selection<string[]>;
    if (hasTimedOut(selection)) view.slowFor.add(caller.label);
    else reads.set(view, rowsByKey(view, selection));
  }
  return reads;
}

function sameRows({ table: { key } }: Watched, read: Read = new Map()): string[] {
  const keys = [...read.values()].flatMap((row) => (row.key.length > 0 ? literalRow(row.key) : []));
  return keys.length > 0 ? [`where (${key.join(", ")}) in (${keys.join(", ")})`] : [];
}

function rowsByKey({ table, fields }: Watched, selection: Selection<string[]>): Read {
  if ("error" in selection) {
    const { state, code } = selection.error;
    // A view that is not for this role shows it nothing. Any other failure is an effect too.
    if (state === NOT_PERMITTED) return new Map();
    return new Map([[FAILURE, { key: [], values: { rows: JSON.stringify(`error ${code}`) } }]]);
  }
  const copies = new Map<string, number>();
  const numbered = (text: string): string => {
    copies.set(text, (copies.get(text) ?? 0) + 1);
    return `${text} ${copies.get(text) ?? 0}`;
  };
  return new Map(
    selection.rows.map((row) => {
      const key = row.slice(0, table.key.length);
      const values = Object.fromEntries(fields.map((name, at) => [name, row[key.length + at]]));
      return [
        key.length > 0 ? JSON.stringify(key) : numbered(JSON.stringify(row)),
        { key: key.some((part: unknown) => part === null) ? [] : key, values },
      ];
    }),
  );
}

/** New rows are numbered, as their keys may differ from one call to the next. */
export function effectsOf(changes: RowChange[], newKey?: string | null): Effect[] {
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
    const isNew = typeof newKey === "string" && key.endsWith(` ${newKey}`);
    const old = isNew ? "the row just created" : key || "a row";
    const row = before ? old : `new row ${added.get(type) ?? 0}`;
    const fields = Object.entries(after ?? {}).filter(([name, value]) => value !== before?.[name]);
    return [
      ...(before && after ? [] : [{ coordinate: type, row, value: after ? "created" : "deleted" }]),
      ...fields.map(([name, json]) => ({
        coordinate: `${type}.${name}`,
        row,
        value: parsed(json),
        ...(before && { was: parsed(before[name]) }),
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

function parsed(json: unknown): unknown {
  return typeof json === "string" ? markNumbers(parseExactJson(json, "spellings")) : undefined;
}

/** For each column, a sum of its values' hashes. What a call adds to that tells what it stored. */
export async function sumsOf(
  { side, api }: Seat,
  columns: CatalogObject[],
): Promise<Map<string, bigint>> {
  const sums = new Map<string, bigint>();
  for (const parent of new Set(columns.map((column) => column.parent ?? ""))) {
    const table = side.objects.byId.get(parent);
    const own = columns.filter((column) => column.parent === parent);
    const list = own.map(({ id }, at) => {
      const name = pg.escapeIdentifier(side.objects.byId.get(id)?.name ?? "");
      return `coalesce(sum(pg_catalog.hashtext(${name}::text)), 0) as "${at}"`;
    });
    const [row] =
      (table &&
        (await selectAsOwner<Record<number, string>>(
          api,
          `select ${list.join()} from ${sqlName(table)}`,
        ))) ??
      [];
    const old = qualifiedName(
      api.sides.before.objects.byId.get(parent) ?? { schema: "", name: "" },
    );
    for (const [at, { name }] of own.entries()) sums.set(`${old}.${name}`, BigInt(row?.[at] ?? 0));
  }
  return sums;
}
