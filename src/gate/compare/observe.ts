// Makes a call in the open transaction, notes what it did, and undoes it.
import { getNamedType } from "graphql";
import type { CatalogObject } from "../../catalog/objects/model.ts";
import { memo } from "../../common/memo.ts";
import { flatten } from "../../limits/selection.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Caller } from "../rehearsal/partners.ts";
import type { Side } from "../rehearsal/side.ts";
import { becoming, type Seat, selectAs } from "./as-caller.ts";
import {
  type Answer,
  type Call,
  chainOf,
  coordinateOf,
  leavesIn,
  NEW_ROW,
  OUT_OF_SIGHT,
  type Row,
  selectionIn,
  valuesIn,
} from "./call.ts";
import { effectsOf, sumsOf, watchRows } from "./effects.ts";
import { execute } from "./execute.ts";
import { fedEffects, NOTED_CHANGES } from "./feed.ts";
import { sequencesBeneath, withSequencesHeld } from "./sequences.ts";
import { assertStaysInside, buildOn, isPlugins, objectBehind } from "./sources.ts";
import { tableOn } from "./tables.ts";
import { TALLIES, type Tally, writesBetween } from "./tallies.ts";

/** A rolled-back transaction notifies nobody, but the server can be asked to say that it would have. */
const LISTEN = "set local trace_notify = on; set local client_min_messages = debug1";

const SAVE = "savepoint stillgate_call";
const START = `${LISTEN}; ${SAVE}; ${TALLIES}`;
/** Raises what a commit would. */
const COMMIT = "set constraints all immediate";
/** The same for a call that another follows, which must find the constraints deferred again. */
const TRY_COMMIT = `savepoint stillgate_commit; ${COMMIT}; rollback to stillgate_commit`;

export interface Terms {
  timeoutMs?: number | undefined;
  /** Those through whose eyes a mutation's changes are watched. */
  onlookers?: Caller[];
  /** Columns that no view shows, in which a mutation's changes are watched too. */
  hidden?: CatalogObject[];
  /** For random(). It is the same on both sides. */
  seed?: number;
  /** How many values of each sequence to skip first. */
  skip?: number;
  /** SQL for the owner to run first. The call's notices are then heard, whatever it is. */
  setUp?: string;
}

export function makeCall(side: Side, call: Call, timeoutMs?: number): Promise<Answer> {
  return observe(side, call, { timeoutMs });
}

export async function observe(side: Side, call: Call, terms: Terms): Promise<Answer> {
  const { api, caller } = call;
  const { client } = api.run;
  const seat = { side, api, caller, timeoutMs: terms.timeoutMs };
  const needs = chainOf(call).map((each) => needsOf(side, each));
  const usesRandom = needs.some((each) => each.usesRandom);
  const seeding = usesRandom ? `select pg_catalog.setseed(${1 / (1 + (terms.seed ?? 0))})` : "";
  const start = call.isMutation || terms.setUp ? START : SAVE;
  const opening = {
    names: needs.flatMap(({ sequences }) => sequences),
    skip: terms.skip,
    andThen: [terms.setUp, seeding, becoming(seat), start].join(";"),
  };
  try {
    return await withSequencesHeld(side, api, opening, async (positions, rows) => {
      let [answer, counted] = [undefined as Answer | undefined, rows as Tally[]];
      for (const each of chainOf(call)) {
        if (answer) counted = [await client.query<Tally>(START)].flat().at(-1)?.rows ?? [];
        answer = {
          ...(await answerTo(seat, each, answer, counted, each === call ? terms : undefined)),
          positions,
        };
      }
      return answer as Answer;
    });
  } finally {
    // No rollback undoes a seed, and the migration may go on to make tokens.
    if (usesRandom) await client.query(`select pg_catalog.setseed(${Math.random()})`);
  }
}

/** Throws if the call is made up and can act outside the database. */
const needsOf = memo(
  ({ api, source, operationName = "", origin }: Call) =>
    `${api.version.name} ${String("field" in origin)} ${operationName} ${source}`,
  (side: Side, call: Call): { sequences: string[]; usesRandom: boolean } => {
    const { api } = call;
    const { built } = buildOn(side, api);
    const names = flatten(selectionIn(built.schema, call)).flatMap(({ parent, field }) => {
      if ("field" in call.origin) assertStaysInside(side, api, parent.name, field.name);
      return isPlugins(built, parent.name, field.name) ? [undefined] : (objectBehind(field) ?? []);
    });
    const dependencies = dependenciesOf(side.objects, api.version.settings);
    const reached = names.flatMap((name = "") => [...dependencies.of(name).reached]);
    return {
      sequences: names.flatMap((name) => sequencesBeneath(side, api, name)),
      usesRandom: reached.some(({ code }) => /\brandom\w*\s*\(/i.test(code)),
    };
  },
);

/** `counted` are the writes so far. A call that another follows has no `terms`. */
async function answerTo(
  seat: Seat,
  given: Call,
  earlier: Answer | undefined,
  counted: Tally[],
  terms: Terms | undefined,
): Promise<Omit<Answer, "positions">> {
  const { client } = seat.api.run;
  const key = earlier && given.takes && (await newKey(seat, given.takes, earlier));
  const call = key === undefined ? given : withKey(given, key);
  const notices: string[] = [];
  const hear = ({ message = "" }: { message: string | undefined }): number => notices.push(message);
  client.on("notice", hear);
  const { closing, ...result } = await execute(
    seat,
    call,
    `${terms ? COMMIT : TRY_COMMIT}; ${TALLIES}`,
  ).finally(() => client.off("notice", hear));

  const writes = writesBetween(counted, closing as Tally[]);
  const noted = writes.find(({ name }) => name === NOTED_CHANGES)?.count ?? 0;
  const fed =
    terms?.onlookers?.length && result.errors.length === 0 ? await fedEffects(seat, noted) : [];
  const sums = await sumsOf(seat, writes.length > 0 ? (terms?.hidden ?? []) : []);
  const sightings = await watchRows(seat, terms?.onlookers ?? [], {
    call,
    data: result.data,
    writes,
  });
  if (sums.size > 0) await client.query("rollback to stillgate_call");
  const stored = [...(await sumsOf(seat, sums.size > 0 ? (terms?.hidden ?? []) : []))].flatMap(
    ([coordinate, old]) => {
      const added = (sums.get(coordinate) ?? old) - old;
      return added === 0n ? [] : { coordinate, row: OUT_OF_SIGHT, value: String(added) };
    },
  );
  return {
    ...result,
    ...sightings,
    effects: [...effectsOf(sightings.seen[0] ?? [], key), ...stored, ...fed],
    writes: new Set(
      result.errors.length > 0 ? [] : writes.map(({ verb, name }) => `${verb} ${name}`),
    ),
    notices,
    earlier,
  };
}

/** That of the row in the answer, or else the highest. Null if there is none. */
async function newKey(
  seat: Seat,
  { type, field, isNumber }: NonNullable<Call["takes"]>,
  { data, selection }: Answer,
): Promise<string | null> {
  const values = [...valuesIn(data, selection)];
  const [, returned] =
    values.find(([selected]) => coordinateOf(selected) === `${type}.${field}`) ??
    values.find(
      ([
        {
          field: { type: held },
        },
      ]) => !isNumber && getNamedType(held).name === "UUID",
    ) ??
    [];
  if (returned !== undefined) return leavesIn(returned)[0] ?? null;
  const table = tableOn(seat.side, seat.api, { type, fields: [field] });
  const order = table.key.map((column) => `${column} desc`).join(", ") || "1";
  const sql = `select ${table.values.join()}::text from ${table.from} order by ${order} limit 1`;
  const found = await selectAs<[string]>(seat, sql);
  return "rows" in found ? (found.rows[0]?.[0] ?? null) : null;
}

function withKey(call: Call, key: string | null): Call {
  const value = call.takes?.isNumber && key !== null ? Number(key) : key;
  const text = JSON.stringify(call.variables, (_, each: unknown) =>
    each === NEW_ROW ? value : each,
  );
  return { ...call, variables: JSON.parse(text) as Row };
}
