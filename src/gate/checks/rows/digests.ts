// Each side of a piece is summed up in the database. The rows themselves are fetched only to
// describe a difference, and only as far as memory allows.
import { getNamedType, isEnumType, isNonNullType } from "graphql";
import pg from "pg";
import { memo } from "../../../common/memo.ts";
import type { Api, ServedApi } from "../../compare/api.ts";
import type { CallError } from "../../compare/call.ts";
import { buildOn, columnOf, fieldOf } from "../../compare/sources.ts";
import { asJson, type RowSet, type Table, tableOn } from "../../compare/tables.ts";
import type { Both } from "../../impact/changes.ts";
import type { Caller } from "../../rehearsal/partners.ts";
import type { Side, Sides } from "../../rehearsal/side.ts";
import { conditionOf, type Piece, selectAsEach } from "./pieces.ts";

/** How much of the rows' text the gate holds for each side of a change. */
const ALLOWANCE_BYTES = 100_000_000;
/** Partners are read in step, so pages are cached. Else each would sift the others' rows to spare I/O. */
const PLANNER = { seq_page_cost: "0.1", random_page_cost: "0.1" };
/** JSON has no place for these characters. */
export const SEPARATORS = { rows: "\x1e", values: "\x1f", keys: "\x1d" };

/** One caller's rows in a piece, on one side. */
export interface Digest {
  count: number;
  bytes: number;
  /** Sums of hashes: of whole rows, of their keys, and of each value with its key. */
  sum: string;
  keySum: string;
  sums: string[];
  /** For each value, how often the contract has no place for it, and one such. */
  unservable: ([count: number, json: string] | null)[];
  /** The rows: a key and then the values, as JSON. Null unless they were fetched. */
  text: string | null;
  /** The places of the values that a second look at the same rows found changed. */
  noisy: number[];
  ms: number;
}

export type DigestOrError = (Digest | { error: CallError }) & { caller: Caller };

/** What is left on each side, and what each piece has taken, as a reading may be made again. */
const allowanceOf = memo<Sides, [side: string], { left: number; taken: Map<Piece, number> }>(
  (side) => side,
  () => ({ left: ALLOWANCE_BYTES, taken: new Map() }),
);

/** Whether the rows of these outcomes may be fetched. */
export function reserve(
  api: Api,
  side: Side["name"],
  piece: Piece,
  outcomes: DigestOrError[],
): boolean {
  const allowance = allowanceOf(api.sides, side);
  const bytes = outcomes.reduce((sum, each) => sum + ("error" in each ? 0 : each.bytes), 0);
  const more = bytes - (allowance.taken.get(piece) ?? 0);
  if (more > allowance.left) return false;
  allowance.left -= more;
  allowance.taken.set(piece, bytes);
  return true;
}

export function differ({ before, after }: Both<DigestOrError[]>): boolean {
  return before.some((was, at) => {
    const is = after[at] ?? was;
    return "sum" in was && "sum" in is && was.sum !== is.sum;
  });
}

/** With `fetches`, also the rows of a side that is not yet known to agree with the other. */
export function readPiece(
  api: ServedApi,
  rows: RowSet,
  piece: Piece,
  fetches: boolean,
  stop?: AbortSignal,
): Promise<Both<DigestOrError[]>> {
  let before: DigestOrError[] | undefined;
  return api.sides.readBoth(async (side) => {
    stop?.throwIfAborted();
    const first = await digest(side, api, rows, piece);
    if (side.name === "before") before = first;
    const agrees = side.name === "after" && before && !differ({ before, after: first });
    if (!fetches || agrees || !reserve(api, side.name, piece, first)) return first;
    const callers = first
      .filter((each) => "count" in each && each.count > 0)
      .map(({ caller }) => caller);
    const second = await digest(side, api, rows, { ...piece, callers }, true);
    return first.map((was) => {
      const is = second.find(({ caller }) => caller === was.caller) ?? was;
      if ("error" in was || "error" in is) return is;
      return { ...is, noisy: is.sums.flatMap((sum, at) => (sum === was.sums[at] ? [] : at)) };
    });
  });
}

export async function digest(
  side: Side,
  api: ServedApi,
  rows: RowSet,
  piece: Piece,
  fetches = false,
): Promise<DigestOrError[]> {
  const seat = { side, api, timeoutMs: api.run.config.gate.statementTimeoutMs, planner: PLANNER };
  const table = tableOn(side, api, rows);
  const bounds = rows.fields.map((field) => boundsOf(api, side, rows.type, field));
  const sql = digestSql(table, conditionOf(table, piece), bounds, fetches);
  const selections = await selectAsEach<[Digest, string | null]>(seat, piece.callers, sql);
  return selections.map((selection) => {
    if ("error" in selection) return selection;
    const { caller, ms, rows: found } = selection;
    const [sums, text] = found[0] as [Digest, string | null];
    return { ...sums, text: sums.count === 0 ? "" : text, noisy: [], ms, caller };
  });
}

/** It hashes the text that partners see: 1.0 and 1.00 are equal numbers, and json has no hash. */
function digestSql(table: Table, condition: string, bounds: Bounds[], fetches: boolean): string {
  const values = table.values.map((_, at) => `v${at}`);
  const joined = (separator: string, texts: string[]): string =>
    texts.join(` || '${separator}' || `) || "''::text";
  const sumOf = (text: string, seed = "0"): string =>
    `sum(hashtextextended(${text}, ${seed}))::text`;
  const unservable = bounds.map(({ isRequired, labels }, at) => {
    const allowed = pg.escapeLiteral(JSON.stringify([...(labels ?? []), null]));
    const faults = [
      isRequired && `v${at} = 'null'`,
      labels && `not ${allowed}::jsonb @> v${at}::jsonb`,
    ];
    const fault = faults.filter(Boolean).join(" or ");
    const filter = `filter (where ${fault})`;
    return fault ? `json_build_array(count(*) ${filter}, min(v${at}) ${filter})` : "null";
  });
  // `offset 0` has each value worked out once.
  return `
    select json_build_object(
        'count', count(*), 'bytes', coalesce(sum(octet_length(line)), 0),
        'sum', ${sumOf("line")}, 'keySum', sum(seed)::text,
        'sums', array[${values.map((value) => sumOf(value, "seed")).join(", ")}]::text[],
        'unservable', array[${unservable.join(", ")}]::json[]),
      ${fetches ? `string_agg(line, '${SEPARATORS.rows}')` : "null"}
    from (
      select *, hashtextextended(key, 0) as seed, ${joined(SEPARATORS.values, ["key", ...values])} as line
      from (
        select ${[joined(SEPARATORS.keys, table.key.map(asJson)), ...table.values.map(asJson)].join(", ")}
        from ${table.from} where ${condition} offset 0
      ) as texts (${["key", ...values].join(", ")}) offset 0
    ) as lines`;
}

/**
 * A value that the contract has no place for reaches a partner as an error: a null in a field that
 * promises none, or an enum value that has not been frozen.
 */
export interface Bounds {
  isRequired: boolean;
  /** As the database spells them. Undefined unless it is an enum. */
  labels: string[] | undefined;
  /** Whether the database has more than those. */
  hasOtherLabels: boolean;
}

export function boundsOf(api: Api, side: Side, type: string, field: string): Bounds {
  const promised = fieldOf(api.version.nextSchema, type, field)?.type;
  const live = fieldOf(buildOn(side, api).built.schema, type, field);
  const [frozen, actual] = [getNamedType(promised), getNamedType(live?.type)];
  const values = isEnumType(actual) && columnOf(live) ? actual.getValues() : undefined;
  const known = values?.filter(({ name }) => isEnumType(frozen) && frozen.getValue(name));
  return {
    isRequired: isNonNullType(promised),
    labels: known?.map(({ value }) => String(value)),
    hasOtherLabels: known?.length !== values?.length,
  };
}

export function isServable({ isRequired, labels }: Bounds, json: string): boolean {
  if (json === "null") return !isRequired;
  return (
    !labels ||
    [JSON.parse(json)].flat().every((label) => label === null || labels.includes(String(label)))
  );
}
