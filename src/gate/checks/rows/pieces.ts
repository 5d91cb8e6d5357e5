// Rows are read in pieces, each quick enough to read while others wait: a range of one large
// partner's keys, or all the rows of many small partners.
import { randomBytes } from "node:crypto";
import pg from "pg";
import { memo } from "../../../common/memo.ts";
import { type Api, gather } from "../../compare/api.ts";
import {
  hasTimedOut,
  type Seat,
  selectAs,
  selectEachAs,
  type Selection,
  settingsOf,
} from "../../compare/as-caller.ts";
import { asJson, literalRow, type RowSet, type Table, tableOn } from "../../compare/tables.ts";
import type { Caller } from "../../rehearsal/partners.ts";

/** Every so many rows, the key is noted as a place to cut. */
const MARK_ROWS = 1000;
const PIECE_MS = 50;
const MAX_PIECE_CALLERS = 50;

export interface Piece {
  /** They have the same role. */
  callers: Caller[];
  /** The keys that it lies above and reaches up to, or the rows whose key has a null. */
  range: { above?: string[] | undefined; upTo?: string[] | undefined } | "null";
}

/** The rows that a caller has before the change. */
export interface Size {
  caller: Caller;
  count: number;
  marks: string[][];
  /** How long they took to find. */
  ms: number;
}

/** It takes no lock, so a whole scan may take its time. The rows and speed checks share it. */
export const sizesOf = memo(
  ({ type, root }: RowSet, callers: Caller[]) => `${root ?? type} ${callers.length}`,
  (api: Api, rows: RowSet, callers: Caller[]): Promise<Size[]> =>
    gather(inGroups(callers), (group) =>
      api.sides.readBefore(async (side) => {
        const table = tableOn(side, api, { ...rows, fields: [] });
        const sql = sizeSql(table.from, rows.root === undefined ? table.key : []);
        const seat = { side, api, timeoutMs: api.run.config.gate.budgetMs };
        const selections = await selectAsEach<[number, string[][] | null]>(seat, group, sql);
        return selections.map(({ caller, ...selection }) => {
          const { rows: [size] = [], ms = 0 } = "rows" in selection ? selection : {};
          return { caller, count: size?.[0] ?? 0, marks: size?.[1] ?? [], ms };
        });
      }),
    ),
);

function sizeSql(from: string, key: string[]): string {
  if (key.length === 0) return `select count(*)::float8, null from ${from}`;
  const columns = key.map((_, at) => `k${at}`);
  return `
    select count(*)::float8, json_agg(array[${columns.map((name) => `${name}::text`).join(", ")}] order by n)
      filter (where n % ${MARK_ROWS} = 0 and (${columns.join(", ")}) is not null)
    from (select ${key.join(", ")}, row_number() over (order by ${key.join(", ")}) from ${from})
      as numbered (${columns.join(", ")}, n)`;
}

export async function piecesOf(api: Api, rows: RowSet, sizes: Size[]): Promise<Piece[]> {
  const msPerRow = await msPerRowOf(api, rows, largestOf(sizes).caller);
  const step = Math.max(1, Math.floor(PIECE_MS / msPerRow / MARK_ROWS));
  const costs = new Map(sizes.map(({ caller, count, ms }) => [caller, ms + count * msPerRow]));
  const small = sizes.filter(({ marks }) => marks.length < step).map(({ caller }) => caller);
  const large = sizes
    .filter(({ marks }) => marks.length >= step)
    .flatMap(({ caller, marks }) => {
      const cuts = [undefined, ...marks.filter((_, at) => (at + 1) % step === 0), undefined];
      const ranges = [
        ...cuts.slice(1).map((upTo, at) => ({ above: cuts[at], upTo })),
        "null" as const,
      ];
      return ranges.map((range, at) => ({ callers: [caller], range, share: at / ranges.length }));
    });
  return [
    ...inGroups(small, costs).map((callers) => ({ callers, range: {} })),
    // Partners' rows often share pages. Going through them in step fetches each page about once.
    ...large.sort((a, b) => a.share - b.share),
  ];
}

export function largestOf<T extends { count: number }>(sizes: T[]): T {
  return sizes.reduce((most, each) => (each.count > most.count ? each : most));
}

async function msPerRowOf(api: Api, rows: RowSet, caller: Caller): Promise<number> {
  const timed = await api.sides.readBefore((side) => {
    const { from, values } = tableOn(side, api, rows);
    return selectAs(
      { side, api, caller, timeoutMs: api.run.config.gate.statementTimeoutMs },
      `select count(r::text) from (select ${values.map(asJson).join(", ")} from ${from} limit ${MARK_ROWS}) r`,
    );
  });
  return ("ms" in timed ? timed.ms : PIECE_MS) / MARK_ROWS;
}

function inGroups(callers: Caller[], costs = new Map<Caller, number>()): Caller[][] {
  const groups: Caller[][] = [];
  let ms = 0;
  for (const caller of callers) {
    const [last, cost] = [groups.at(-1) ?? [], costs.get(caller) ?? 0];
    const fits =
      last[0]?.role === caller.role && last.length < MAX_PIECE_CALLERS && ms + cost <= PIECE_MS;
    if (fits) last.push(caller);
    else groups.push([caller]);
    ms = fits ? ms + cost : cost;
  }
  return groups;
}

export function conditionOf({ key }: Table, { range }: Piece): string {
  const row = `(${key.join(", ")})`;
  if (range === "null") return key.map((column) => `${column} is null`).join(" or ");
  const bounds = [
    ...(range.above ? [`${row} > ${literalRow(range.above)}`] : []),
    ...(range.upTo ? [`${row} <= ${literalRow(range.upTo)}`] : []),
  ];
  return bounds.join(" and ") || "true";
}

/** One statement as each of the callers. They share a plan and a round trip, unless it fails. */
export async function selectAsEach<Row extends unknown[]>(
  seat: Omit<Seat, "caller">,
  callers: Caller[],
  sql: string,
): Promise<(Selection<Row> & { caller: Caller })[]> {
  const seats = callers.map((caller) => ({ ...seat, caller }));
  const selections = seats.length > 1 ? await selectTogether<Row>(seats, sql) : [];
  for (const each of seats.slice(selections.length)) {
    const last = selections.at(-1);
    // To wait as long for each of the others would tell no more.
    selections.push(last && hasTimedOut(last) ? last : await selectAs<Row>(each, sql));
  }
  return selections.map((selection, at) => ({ ...selection, caller: callers[at] as Caller }));
}

/** Empty if it fails for one of them. */
async function selectTogether<Row extends unknown[]>(
  seats: Seat[],
  sql: string,
): Promise<Selection<Row>[]> {
  const [first] = seats as [Seat];
  const common = settingsOf(first);
  // A failure leaves the prepared statement behind, as no rollback forgets one.
  const name = `stillgate_${randomBytes(8).toString("hex")}`;
  const turns = seats.flatMap((seat) => {
    const own = settingsOf(seat);
    const differing = Object.keys({ ...common, ...own }).filter((key) => own[key] !== common[key]);
    const calls = differing.map(
      (key) =>
        `pg_catalog.set_config(${[key, own[key] ?? ""].map(pg.escapeLiteral).join(", ")}, true)`,
    );
    return [`select ${calls.join(", ")}`, `execute ${name}`, `rollback to ${name}`];
  });
  const script = [`prepare ${name} as ${sql}`, `savepoint ${name}`, ...turns, `deallocate ${name}`];
  const results = await selectEachAs<Row>(first, [script.join(";")]);
  return results.flatMap((result, at) =>
    "rows" in result && script[at]?.startsWith("execute")
      ? { ...result, ms: result.ms / seats.length }
      : [],
  );
}
