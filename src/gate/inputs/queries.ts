// The calls of one field of Query.
import { getNamedType, isAbstractType, isLeafType } from "graphql";
import { gather } from "../compare/api.ts";
import type { Answer, Call, Row } from "../compare/call.ts";
import { WHOLE_PAGE } from "../compare/compare.ts";
import {
  argumentOf,
  conditionsOf,
  type Field,
  fieldsOf,
  filteredBy,
  orderingsOf,
  ownArguments,
  queryName,
  rowTypeOf,
  totalOrder,
} from "../compare/fields.ts";
import { makeCall } from "../compare/observe.ts";
import { fieldOf, isSorted, objectBehind, staysInside } from "../compare/sources.ts";
import type { Aim } from "./aim.ts";
import { argumentSets, setsAtLiterals } from "./arguments.ts";
import { type Asker, type Extent, lastPage, queryCall, variableFor } from "./documents.ts";
import { listingsOf, rowsIn, samplesOf } from "./samples.ts";

/** Rows read for each ordering, condition and filter. */
const FEW = 3;
/** The sets of arguments of a partner who is no lead. Such partners take turns at them. */
const SETS = 2;
/** A page of rows that has no `orderBy`, in times `gate.rows`. */
const UNORDERED_PAGES = 25;

/** A partner's place among those who call a field. */
export interface Turn {
  at: number;
  isLead: boolean;
  /** For an affected function. */
  aim: Aim | undefined;
}

/** The first and the last page. For the lead, also each ordering, condition and filter that may have changed. */
export async function listingCalls(asker: Asker, field: Field, isLead: boolean): Promise<Call[]> {
  const { api, served } = asker;
  const { rows } = api.run.config.gate;
  const query = queryName(served.schema);
  const order = totalOrder(field);
  const pages = [
    pageOf(asker, field, false),
    ...lastPage(field, rows),
    ...(order.length > 0 && isSorted(api, query, field.name)
      ? [{ first: rows, orderBy: undefined }]
      : []),
  ];
  const calls = pages.map((page) => queryCall(asker, field, extentOf(asker, field), page));
  const object = objectBehind(fieldOf(served.built.schema, query, field.name)) ?? "";
  const [head] = calls;
  if (!isLead || !head || order.length === 0 || !api.impact.presentation.has(object)) return calls;

  // How a column sorts and compares follows from its type, which may have changed.
  const answer = await served.read((side) => makeCall(side, head));
  const samples = rowsIn(answer, field);
  const [sample] = samples;
  const more = [
    { after: endCursorIn(answer, field) },
    ...orderingsOf(field)
      .filter((ordering) => !ordering.startsWith("PRIMARY_KEY_"))
      .map((ordering) => ({ orderBy: [...new Set([ordering, ...order])] })),
    ...conditionsOf(field)
      .filter(({ name, type }) => isLeafType(type) && sample?.[name] != null)
      .flatMap(({ name, type }) => {
        const value = sample?.[name];
        const spellings =
          type.name === "String" && typeof value === "string"
            ? [value, value.toUpperCase(), value.toLowerCase()]
            : [value];
        return [...new Set(spellings)].map((each) => ({ condition: { [name]: each } }));
      }),
    ...filteredBy(field).flatMap((name) => {
      const value = samples.find((row) => row[name] != null)?.[name];
      const bounds = value == null ? [] : [{ lessThan: value }, { greaterThan: value }];
      return bounds.map((bound) => ({ filter: { [name]: bound } }));
    }),
  ];
  return [
    ...calls,
    ...more.map((page) => queryCall(asker, field, "columns", { first: FEW, ...page })),
  ];
}

function pageOf({ api }: Asker, field: Field, isWhole: boolean): Row {
  const { rows } = api.run.config.gate;
  if (!argumentOf(field, "first")) return {};
  if (isWhole) return { first: WHOLE_PAGE };
  return { first: totalOrder(field).length > 0 ? rows : rows * UNORDERED_PAGES };
}

/** A computed column with each set of its arguments, on the first page of its view. */
export async function computedCalls(
  asker: Asker,
  listing: Field,
  column: Field,
  turn: Turn,
): Promise<Call[]> {
  const own = await argumentSets(asker, rowTypeOf(listing).name, column);
  return setsFor(turn, column, own).map((set) => {
    const given = Object.entries(set).map(
      ([name, value]) => [variableFor(column, name), value] as const,
    );
    return queryCall(asker, listing, column, {
      first: asker.api.run.config.gate.rows,
      ...Object.fromEntries(given),
    });
  });
}

function setsFor({ at, isLead, aim }: Turn, field: Field, own: Row[]): Row[] {
  if (isLead) return [...own, ...(at === 0 && aim ? setsAtLiterals(aim, field, own) : [])];
  return [...own, ...own].slice((at * SETS) % own.length).slice(0, SETS);
}

function endCursorIn({ data }: Answer, { name }: Field): unknown {
  type Pages = Record<string, { pageInfo?: { endCursor?: unknown } } | null>;
  return (data as Pages | null | undefined)?.[name]?.pageInfo?.endCursor ?? undefined;
}

/** With the caller's own values, and with another partner's. */
export async function argumentCalls(
  asker: Asker,
  other: Asker,
  field: Field,
  turn: Turn,
): Promise<Call[]> {
  const setsOf = (who: Asker): Promise<Row[]> =>
    argumentOf(field, "nodeId") && ownArguments(field).length === 1
      ? nodeIdsOf(who, field)
      : argumentSets(who, queryName(asker.served.schema), field);
  const [own, foreign] = await Promise.all([setsOf(asker), setsOf(other)]);
  // A view's relations are compared with its own rows.
  const extent = listingsOf(asker.served).has(rowTypeOf(field).name)
    ? "columns"
    : extentOf(asker, field);
  // The start of a sorted list is evidence already, so few of those are read to their end.
  const isOrdered = isSorted(asker.api, queryName(asker.served.schema), field.name);
  const whole = turn.isLead ? own.slice(0, isOrdered ? 1 : undefined) : [];
  return [...setsFor(turn, field, own), ...foreign.slice(0, 1)].map((set) =>
    queryCall(asker, field, extent, { ...pageOf(asker, field, whole.includes(set)), ...set }),
  );
}

async function nodeIdsOf(asker: Asker, field: Field): Promise<Row[]> {
  const type = getNamedType(field.type);
  const types = isAbstractType(type)
    ? [...listingsOf(asker.served).keys()].slice(0, 1)
    : [type.name];
  const rows = await gather(types, async (name) => (await samplesOf(asker, name)).slice(0, 1));
  return rows.flatMap(({ nodeId }) => (nodeId == null ? [] : { nodeId }));
}

/** A computed column may act outside the database as much as any function. */
function extentOf({ api }: Asker, field: Field): Extent {
  const type = rowTypeOf(field);
  return fieldsOf(type).every(({ name }) => staysInside(api, type.name, name))
    ? "everything"
    : "columns";
}
