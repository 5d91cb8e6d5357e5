// Speed is judged by the work that the server counts, which a busy machine does not change.
import pg from "pg";
import { grouped } from "../../../common/words.ts";
import { type CatalogObject, partsOf } from "../../../catalog/objects/model.ts";
import { type Queryable, withRollback } from "../../../postgres/client.ts";
import { gather, orUnchecked, type ServedApi } from "../../compare/api.ts";
import { callTooSlow, hasTimedOut } from "../../compare/as-caller.ts";
import type { Call } from "../../compare/call.ts";
import { witnessOf } from "../../compare/describe.ts";
import { makeCall } from "../../compare/observe.ts";
import { findSecretsIn } from "../../compare/secrets.ts";
import { assertStaysInside } from "../../compare/sources.ts";
import { callText } from "../../compare/texts.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import type { Side } from "../../rehearsal/side.ts";
import type { Finding } from "../../report/findings.ts";
import { type Check, forEachServed } from "../check.ts";
import { partsToTime, type Timed } from "./calls.ts";

/** A call is refused if it takes this many times the work, and at least the floor. */
const RATIO = 25;
const FLOOR = 5000;
/** Long enough to do the work that proves a call slow. */
const GLIMPSE_MS = 100;

interface Work {
  /** Rows and buffers read, in the project's tables and indexes. */
  amount: number;
  /** If so, the whole call would have taken more. */
  isCutShort: boolean;
}

/** A call that takes more is no quick one, and keeps partners waiting under the change's locks. */
const HEAVY_WORK = 50_000;

const READS = `
  select coalesce(sum(pg_stat_get_xact_tuples_returned(oid) + pg_stat_get_xact_blocks_fetched(oid)), 0)::float8 as reads
  from pg_catalog.pg_class where relkind in ('r', 'm', 'i') and oid >= 16384`;

export const speed: Check = forEachServed((api) => {
  if (api.impact.speed.size === 0) return Promise.resolve([]);
  return gather(partsToTime(api), (part) =>
    orUnchecked(api, `${part.coordinate}:speed`, () => compare(api, part)),
  );
});

async function compare(api: ServedApi, part: Timed): Promise<Finding[]> {
  const { coordinate } = part;
  const calls = await part.calls();
  const measured = await gather(calls, async (call) => {
    const before = await api.sides.readBefore((side) => workOf(side, call));
    if (before.isCutShort || before.amount > HEAVY_WORK) return [];
    const bound = Math.max(FLOOR, before.amount * RATIO);
    const after = await api.sides.readAfter((side) => workAfter(side, call, part, bound));
    return [{ call, before, after, bound }];
  });

  const slowed = measured.filter(({ after, bound }) => after.amount >= bound);
  const [worst] = slowed.sort(
    (a, b) => b.after.amount / b.before.amount - a.after.amount / a.before.amount,
  );
  // It may have waited, not worked.
  if (!worst && measured.some(({ after }) => after.isCutShort)) throw callTooSlow();
  const version = api.version.name;
  const callers = [...new Set(measured.map(({ call }) => call.caller.label))];
  if (!worst)
    return [
      {
        state: "compared",
        version,
        part: `${coordinate}:speed`,
        calls: measured.length,
        callers,
        exercised: [],
        promised: [],
      },
    ];
  const { call, before, after } = worst;
  await findSecretsIn(api, call.caller, [call.variables]);
  const times = grouped(Math.floor(after.amount / Math.max(before.amount, 1)));
  return [
    {
      state: "broken",
      kind: "speed",
      version,
      part: `${coordinate}:speed`,
      summary: `${coordinate} takes ${after.isCutShort ? "over " : ""}${times} times the work, as ${call.caller.label}`,
      before: workText(before),
      after: workText(after),
      details: [`in ${callText(call)}`],
      coordinates: [coordinate],
      witness: witnessOf(call),
      advice:
        "Keep an index that the calls above can use: on the columns that they filter and sort by, with the cast if the view has one.",
    },
  ];
}

async function workAfter(
  side: Side,
  call: Call,
  { coordinate, object }: Timed,
  bound: number,
): Promise<Work> {
  const { api } = call;
  const [type = "", field = ""] = coordinate.split(".");
  assertStaysInside(side, api, type, field);
  const measure = async (work: (timeoutMs?: number) => Promise<Work>): Promise<Work> => {
    const glimpse = await work(GLIMPSE_MS);
    return glimpse.isCutShort && glimpse.amount < bound ? work() : glimpse;
  };
  const work = await measure((timeoutMs) => workOf(side, call, timeoutMs));
  const { byId } = api.sides.before.objects;
  const isUnknown = (table: CatalogObject): boolean =>
    table.kind === "table" &&
    (byId.get(table.id)?.file !== table.file ||
      partsOf(side.objects, table, "column").some(
        ({ id, meaning }) => byId.get(id)?.meaning !== meaning,
      ));
  const unknown = [...dependenciesOf(side.objects, api.version.settings).of(object).reached].filter(
    isUnknown,
  );
  if (work.amount < bound || unknown.length === 0) return work;
  return measure((timeoutMs) => workWithStatistics(side, call, unknown, timeoutMs));
}

function workText({ amount, isCutShort }: Work): string {
  return `${isCutShort ? "over " : ""}${grouped(amount)} rows and buffers read`;
}

async function workOf(side: Side, call: Call, timeoutMs?: number): Promise<Work> {
  const { client } = call.api.run;
  const start = await readsSoFar(client);
  const answer = await makeCall(side, call, timeoutMs);
  return { amount: (await readsSoFar(client)) - start, isCutShort: hasTimedOut(answer) };
}

/** A new table, or a new or retyped column, has no statistics until autovacuum comes by, which it soon will. */
function workWithStatistics(
  side: Side,
  call: Call,
  tables: CatalogObject[],
  timeoutMs?: number,
): Promise<Work> {
  const { client } = call.api.run;
  const names = tables.map(({ schema, name }) => [schema, name].map(pg.escapeIdentifier).join("."));
  return withRollback(client, async () => {
    await client.query(
      `set local default_statistics_target = 10; analyze (skip_locked) ${names.join(", ")}`,
    );
    return workOf(side, call, timeoutMs);
  });
}

async function readsSoFar(client: Queryable): Promise<number> {
  const { rows } = await client.query<{ reads: number }>(READS);
  return rows[0]?.reads ?? 0;
}
