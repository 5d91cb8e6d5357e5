// A partner's rows are compared in pieces, each quick enough to read while others wait.
import { memo } from "../../../common/memo.ts";
import type { Api } from "../../compare/api.ts";
import { selectAs, type Selection } from "../../compare/as-caller.ts";
import { literalRow, type RowSet, type Table, tableOn } from "../../compare/tables.ts";
import type { Caller } from "../../rehearsal/partners.ts";

/** Every so many rows, the key is noted as a place to cut. */
const MARK_ROWS = 1000;
export const MAX_PIECE_ROWS = 20_000;
const PIECE_MS = 25;
const TIMED_ROWS = 2000;

export interface Piece {
  caller: Caller;
  /** The keys that it lies above and reaches up to, a list of keys, or the rows whose key has a null. */
  range: { above?: string[] | undefined; upTo?: string[] | undefined; among?: string[] } | "null";
  /** Rows with no key to cut by are summed in this many groups, by their hash. */
  buckets: number;
}

export interface Extent {
  count: number;
  marks: string[][];
}

const extent = memo(
  ({ type, root }: RowSet, { label }: Caller) => `${root ?? type} ${label}`,
  async (api: Api, rows: RowSet, caller: Caller): Promise<Extent> => {
    const selection = await readUnhurried<[number, string[][] | null]>(
      api,
      rows,
      caller,
      ({ from, key }) => {
        if (key.length === 0 || rows.root) return `select count(*)::float8, null from ${from}`;
        const columns = key.map((_, at) => `k${at}`);
        return `
        select count(*)::float8, json_agg(array[${columns.map((name) => `${name}::text`).join(", ")}] order by n)
          filter (where n % ${MARK_ROWS} = 0 and (${columns.join(", ")}) is not null)
        from (select ${key.join(", ")}, row_number() over (order by ${key.join(", ")}) from ${from})
          as numbered (${columns.join(", ")}, n)`;
      },
    );
    const [count = 0, marks] = ("rows" in selection && selection.rows[0]) || [];
    return { count, marks: marks ?? [] };
  },
);

/** How many rows the caller has before the change. */
export function extentOf(api: Api, { type, root }: RowSet, caller: Caller): Promise<Extent> {
  return extent(api, { type, fields: [], ...(root !== undefined && { root }) }, caller);
}

export async function piecesOf(api: Api, rows: RowSet, caller: Caller): Promise<Piece[]> {
  const { count, marks } = await extentOf(api, rows, caller);
  api.sides.progress.rowsInAll += count;
  if (marks.length === 0)
    return [{ caller, range: {}, buckets: Math.ceil((count + 1) / MAX_PIECE_ROWS) }];

  const timed = await readUnhurried(
    api,
    rows,
    caller,
    ({ from, values }) =>
      `select count(text) from (select row(${values.join(", ")})::text from ${from} limit ${TIMED_ROWS}) as rows (text)`,
  );
  const fitting = "ms" in timed ? (PIECE_MS * TIMED_ROWS) / timed.ms : 0;
  const step = Math.max(1, Math.floor(Math.min(fitting, MAX_PIECE_ROWS) / MARK_ROWS));
  const cuts = [undefined, ...marks.filter((_, at) => (at + 1) % step === 0), undefined];
  const ranges = cuts.slice(1).map((upTo, at) => ({ above: cuts[at], upTo }));
  return [...ranges, ...(ranges.length > 1 ? (["null"] as const) : [])].map((range) => ({
    caller,
    range,
    buckets: 1,
  }));
}

/** Partners' rows often share pages. Going through them in step fetches each page about once. */
export function inStep(byPartner: Piece[][]): Piece[] {
  return byPartner
    .flatMap((own) => own.map((piece, at) => ({ piece, share: at / own.length })))
    .sort((a, b) => a.share - b.share)
    .map(({ piece }) => piece);
}

export function conditionOf({ key }: Table, { range }: Piece): string {
  const row = `(${key.join(", ")})`;
  if (range === "null") return key.map((column) => `${column} is null`).join(" or ");
  const bounds = [
    ...(range.among ? [`${row} in ${literalRow(range.among)}`] : []),
    ...(range.above ? [`${row} > ${literalRow(range.above)}`] : []),
    ...(range.upTo ? [`${row} <= ${literalRow(range.upTo)}`] : []),
  ];
  return bounds.join(" and ") || "true";
}

/** Before the change nobody waits, so a whole scan may take its time. */
export function readUnhurried<Row extends unknown[]>(
  api: Api,
  rows: RowSet,
  caller: Caller,
  sqlFor: (table: Table) => string,
): Promise<Selection<Row>> {
  const timeoutMs = api.run.config.gate.budgetMs;
  return api.sides.readBefore((side) =>
    selectAs<Row>({ side, api, caller, timeoutMs }, sqlFor(tableOn(side, api, rows))),
  );
}
