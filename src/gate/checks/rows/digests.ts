import type { Api } from "../../compare/api.ts";
import { selectAs, type Selection } from "../../compare/as-caller.ts";
import type { CallError } from "../../compare/call.ts";
import { asJson, type RowSet, type Table, tableOn } from "../../compare/tables.ts";
import { hasTimedOut, rowsTooSlow } from "../../compare/timeouts.ts";
import type { Both } from "../../impact/changes.ts";
import type { Side } from "../../rehearsal/side.ts";
import { Uncheckable } from "../../rehearsal/uncheckable.ts";
import { conditionOf, MAX_PIECE_ROWS, type Piece } from "./pieces.ts";

export const MAX_LOT_ROWS = 5 * MAX_PIECE_ROWS;
/** Partners are read in step, so pages are cached. Else each would sift the others' rows to spare I/O. */
const PLANNER = { seq_page_cost: "0.1", random_page_cost: "0.1" };

/** The rows of a piece that fall into one bucket. */
export interface Lot {
  piece: Piece;
  bucket: number;
  /** On whichever side has more. */
  size: number;
}

export type Digest = { count: number; differing: Lot[] } | { count: number; error: CallError };

/** A row's key, or all of it if it has none, and then its values. All are JSON. */
export type RowText = [identity: string, ...values: string[]];

/**
 * Compares a sum of the hashes of each row's text. It is the text that partners see: 1.0 and 1.00
 * are equal numbers, and json has no hash of its own.
 */
export async function digest(api: Api, rows: RowSet, piece: Piece): Promise<Digest> {
  const { before, after } = await api.sides.readBoth((side) =>
    select<[bucket: number, count: number, sum: string]>(side, api, rows, piece, (table) => {
      const text = `row(${[...new Set([...table.key, ...table.values])].join(", ")})::text`;
      const sums = `count(*)::float8, sum(hashtextextended(${text} collate "C", 0))::text`;
      const rest = `from ${table.from} where ${conditionOf(table, piece)}`;
      return piece.buckets === 1
        ? `select 0, ${sums} ${rest}`
        : `select ${bucketOf(table, piece)}, ${sums} ${rest} group by 1`;
    }),
  );
  const old = readable(api, rows, piece, before);
  const count = old.rows.reduce((sum, [, size]) => sum + size, 0);
  api.sides.progress.rows += count;
  if ("error" in after) {
    const isFluke = hasTimedOut(after) && old.ms > api.run.config.gate.statementTimeoutMs / 4;
    if (isFluke) throw rowsTooSlow(rows.type, piece.caller);
    return { count, error: after.error };
  }
  const differing = Array.from({ length: piece.buckets }, (_, bucket): Lot[] => {
    const [was, is] = [old.rows, after.rows].map((sums) => sums.find(([each]) => each === bucket));
    return was?.join() === is?.join()
      ? []
      : [{ piece, bucket, size: Math.max(was?.[1] ?? 0, is?.[1] ?? 0) }];
  });
  return { count, differing: differing.flat() };
}

/** The rows themselves. `again` is the before side once more, where only noise can differ. */
export async function rowsOf(
  api: Api,
  rows: RowSet,
  { piece, bucket }: Lot,
): Promise<Both<RowText[]> & { again: RowText[] }> {
  const read = (side: Side): Promise<Selection<RowText>> =>
    select(side, api, rows, piece, (table) => {
      const values = [identitySql(table), ...table.values.map(asJson)];
      const isInBucket = piece.buckets === 1 ? "true" : `${bucketOf(table, piece)} = ${bucket}`;
      // The change may have added any number of rows.
      return `select ${values.join(", ")} from ${table.from}
        where (${conditionOf(table, piece)}) and ${isInBucket} order by ${table.key.join(", ") || "1"} limit ${MAX_LOT_ROWS}`;
    });
  const { before, after } = await api.sides.readBoth(async (side) =>
    side.name === "before" ? [await read(side), await read(side)] : [await read(side)],
  );
  const [was = [], again = [], is = []] = [...before, ...after].map(
    (each) => readable(api, rows, piece, each).rows,
  );
  return { before: was, again, after: is };
}

export function identitySql({ key, values }: Table): string {
  return `${asJson(`array[${(key.length > 0 ? key : values).map(asJson).join(", ")}]`)} collate "C"`;
}

function bucketOf(table: Table, { buckets }: Piece): string {
  return `(hashtext(${identitySql(table)}) & 2147483647) % ${buckets}`;
}

function select<Row extends unknown[]>(
  side: Side,
  api: Api,
  rows: RowSet,
  { caller }: Piece,
  sqlFor: (table: Table) => string,
): Promise<Selection<Row>> {
  const timeoutMs = api.run.config.gate.statementTimeoutMs;
  const seat = { side, api, caller, timeoutMs, planner: PLANNER };
  return selectAs<Row>(seat, sqlFor(tableOn(side, api, rows)));
}

function readable<Row>(
  { secrets }: Api,
  { type }: RowSet,
  { caller }: Piece,
  selection: Selection<Row>,
): { rows: Row[]; ms: number } {
  if ("rows" in selection) return selection;
  if (hasTimedOut(selection)) throw rowsTooSlow(type, caller);
  throw new Uncheckable(
    "CANNOT_READ",
    `${caller.label} cannot read it: ${secrets.redactError(selection.error)}`,
  );
}
