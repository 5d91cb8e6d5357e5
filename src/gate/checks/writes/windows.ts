// Reads the parts of views in which a mutation's effect is looked for.
import { NOT_PERMITTED } from "../../../postgres/sqlstate.ts";
import { type Seat, selectEachAs, type Selection } from "../../compare/as-caller.ts";
import type { Row } from "../../compare/call.ts";
import { asJson, literalRow } from "../../compare/tables.ts";
import { hasTimedOut } from "../../compare/timeouts.ts";
import type { Watched } from "./watched.ts";

/** A merge join counts on stopping early, and a row that the call has just added makes it read on. */
const PLANNER = { enable_mergejoin: "off" };
/** The identity of the row that stands for a failed read. */
export const FAILURE = "";

/** Rows by their identity. */
export type Read = Map<string, { key: string[]; values: Row }>;

export function windowOf(
  { table: { key }, type, ids: columns }: Watched,
  types: string[],
  ids: string[],
  size: number,
): string[] {
  if (key.length === 0) return [`limit ${size}`];
  const [up, down] = ["asc", "desc"].map(
    (way) => `order by ${key.map((column) => `${column} ${way}`).join(", ")} limit ${size}`,
  );
  const named = columns
    .filter(({ refersTo }) => refersTo === type || types.includes(refersTo))
    .flatMap(({ column, form }) => {
      const fitting = ids.filter((id) => form.test(id));
      return fitting.length > 0 ? `where ${column} in ${literalRow(fitting)} ${up ?? ""}` : [];
    });
  return [up ?? "", down ?? "", ...named];
}

export function sameRows({ table: { key } }: Watched, read: Read = new Map()): string[] {
  const keys = [...read.values()].flatMap((row) => (row.key.length > 0 ? literalRow(row.key) : []));
  return keys.length > 0 ? [`where (${key.join(", ")}) in (${keys.join(", ")})`] : [];
}

export async function readEach(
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
