import { getNamedType, isAbstractType, isLeafType } from "graphql";
import { gather } from "../../compare/api.ts";
import type { Answer, Call, Row } from "../../compare/call.ts";
import { makeCall } from "../../compare/execute.ts";
import {
  argumentOf,
  conditionsOf,
  type Field,
  fieldsOf,
  orderingsOf,
  ownArguments,
  queryName,
  rowTypeOf,
  totalOrder,
} from "../../compare/fields.ts";
import { isSorted } from "../../compare/order.ts";
import { staysInside } from "../../compare/outside.ts";
import { fieldOf, functionBehind, objectBehind } from "../../compare/sources.ts";
import { isAffected } from "../../impact/impact.ts";
import { argumentSets, setsAtLiterals } from "../../inputs/arguments.ts";
import { type Extent, variableFor } from "../../inputs/documents.ts";
import { type Asker, lastPage, queryCall } from "../../inputs/generated.ts";
import { listingsOf, rowsIn, samplesOf } from "../../inputs/samples.ts";

/** Rows read for each ordering and condition. */
const FEW = 3;
/** Rows in no order can be compared only if all of them are read. */
const UNORDERED_PAGES = 25;

/** The first and the last page. For the lead, also each ordering and condition that may have changed. */
export async function listingCalls(asker: Asker, field: Field, isLead: boolean): Promise<Call[]> {
  const { api, served } = asker;
  const { rows } = api.run.config.gate;
  const query = queryName(served.schema);
  const order = totalOrder(field);
  const pages = [
    { first: order.length > 0 ? rows : rows * UNORDERED_PAGES },
    ...lastPage(field, rows),
    ...(order.length > 0 && isSorted(api, query, field.name)
      ? [{ first: rows, orderBy: undefined }]
      : []),
  ];
  const calls = [
    ...pages.map((page) => queryCall(asker, field, extentOf(asker, field), page)),
    ...(await computedCalls(asker, field, pages[0] ?? {}, isLead)),
  ];
  const object = objectBehind(fieldOf(served.built.schema, query, field.name)) ?? "";
  const [head] = calls;
  if (!isLead || !head || order.length === 0 || !api.impact.presentation.has(object)) return calls;

  // How a column sorts and compares follows from its type, which may have changed.
  const answer = await served.read((side) => makeCall(side, head));
  const [sample] = rowsIn(answer, field);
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
  ];
  return [
    ...calls,
    ...more.map((page) => queryCall(asker, field, "columns", { first: FEW, ...page })),
  ];
}

/** Each affected computed column that takes arguments, with each set of them, on one page of rows. */
function computedCalls(asker: Asker, listing: Field, page: Row, isLead: boolean): Promise<Call[]> {
  const { api, served } = asker;
  const type = rowTypeOf(listing);
  const columns = fieldsOf(type).filter((column) => {
    const live = fieldOf(served.built.schema, type.name, column.name);
    const isInDoubt = isAffected(api.impact, functionBehind(live) ?? "");
    return isInDoubt && ownArguments(column).length > 0 && staysInside(api, type.name, column.name);
  });
  return gather(columns, async (column) => {
    const own = await argumentSets(asker, type.name, column);
    return [...own, ...(isLead ? setsAtLiterals(asker, column, own) : [])].map((set) => {
      const given = Object.entries(set).map(
        ([name, value]) => [variableFor(column, name), value] as const,
      );
      return queryCall(asker, listing, column, { ...page, ...Object.fromEntries(given) });
    });
  });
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
  isThorough: boolean,
): Promise<Call[]> {
  const { rows } = asker.api.run.config.gate;
  const page = argumentOf(field, "first") && {
    first: totalOrder(field).length > 0 ? rows : rows * UNORDERED_PAGES,
  };
  const setsOf = (who: Asker): Promise<Record<string, unknown>[]> =>
    argumentOf(field, "nodeId") && ownArguments(field).length === 1
      ? nodeIdsOf(who, field)
      : argumentSets(who, queryName(asker.served.schema), field);
  const isView = listingsOf(asker.served).has(rowTypeOf(field).name) && !page;
  const [own, foreign] = await Promise.all([setsOf(asker), setsOf(other)]);
  const more = isThorough ? setsAtLiterals(asker, field, own) : [];
  const sets = new Map(
    [...own, ...foreign.slice(0, 1), ...more].map((set) => [JSON.stringify(set), set]),
  );
  return [...sets.values()].map((set) =>
    queryCall(asker, field, isView ? "columns" : extentOf(asker, field), { ...page, ...set }),
  );
}

async function nodeIdsOf(asker: Asker, field: Field): Promise<Record<string, unknown>[]> {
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
