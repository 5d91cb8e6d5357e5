import { getNamedType, isEnumType, isLeafType, isNullableType } from "graphql";
import type { Run } from "../run.ts";
import type { Callers } from "./callers.ts";
import {
  type Document,
  documentFor,
  type Extent,
  isListing,
  listedTypes,
  rootFields,
} from "./documents.ts";
import {
  argumentOf,
  conditionsOf,
  type Field,
  isConnection,
  leavesOf,
  orderingsOf,
  ownArguments,
  rowTypeOf,
  totalOrder,
} from "./fields.ts";
import type { Answer, Caller, Probe, Row, Subject } from "./probe.ts";
import { replay } from "./replay.ts";
import { argumentSets, type Samples, samplesIn } from "./samples.ts";

/** Columns are cheap to read, so this many times `gate.rows` are read from each end of a list. */
const SWEEP = 25;
/** Rows read for each ordering and condition. */
const FEW = 3;
const MAX_ENUM_VALUES = 50;

type Maker = (caller: Caller, field: Field, extent: Extent, variables: Row) => Probe;

/** Reads the first and last pages as each partner, and then asks about the rows that they held. */
export async function generateProbes(
  run: Run,
  subject: Subject,
  { probed, counted }: Callers,
): Promise<Probe[]> {
  const { rows } = run.config.gate;
  const make = probeMaker(subject, rows);
  const roots = rootFields(subject.schema);
  const listings = roots.filter(isListing);

  const heads = probed.flatMap((caller) =>
    listings.map((field) => {
      const [first = {}, last] = ends(field, rows);
      return { caller, field, last, probe: make(caller, field, "everything", first) };
    }),
  );
  const recording = await replay(
    run,
    heads.map(({ probe }) => probe),
  );
  const lists = heads.map((head) => ({
    ...head,
    ...extentOf(head.field, recording.get(head.probe)),
  }));
  // A list that fits on its first page has been read whole, and its count will tell if it grows.
  const longer = lists.filter(({ count }) => count > rows);
  const tails = longer.flatMap(({ caller, field, last }) =>
    last ? make(caller, field, "everything", last) : [],
  );
  for (const [probe, answer] of await replay(run, tails)) recording.set(probe, answer);
  const samples = new Map(
    probed.map((caller) => [
      caller,
      samplesIn(
        [...recording].flatMap(([probe, answer]) => (probe.caller === caller ? answer : [])),
      ),
    ]),
  );

  const probes = [
    ...recording.keys(),
    ...lists
      .filter((list) => longer.includes(list) || list.caller === probed[0])
      .flatMap((list) =>
        sweeps(list.field, list, rows).map((page) =>
          make(list.caller, list.field, "columns", page),
        ),
      ),
    ...listings.flatMap((field) => [
      ...(isConnection(getNamedType(field.type)) ? counted : []).map((caller) => ({
        ...make(caller, field, "count", { first: 0 }),
        isExtra: true,
      })),
      ...slices(make, field, samples),
    ]),
    ...roots
      .filter((field) => !isListing(field))
      .flatMap((field) => calls(make, subject, field, samples, rows)),
  ];
  const keyOf = ({ caller, source, variables }: Probe): string =>
    JSON.stringify([caller.label, source, variables]);
  return [...new Map(probes.map((probe) => [keyOf(probe), probe])).values()];
}

function probeMaker(subject: Subject, rows: number): Maker {
  const documents = new Map<string, Document>();
  return (caller, field, extent, given) => {
    const key = `${field.name} ${extent}`;
    const document = documents.get(key) ?? documentFor(subject.schema, field, extent, rows);
    documents.set(key, document);
    const order = totalOrder(field);
    const variables = {
      ...document.variables,
      ...(order.length > 0 && { orderBy: order }),
      ...given,
    };
    return { subject, caller, source: document.source, variables, origin: { field: field.name } };
  };
}

/** The oldest rows and the newest. Rows in no order have no ends, and are read whole if few. */
function ends(field: Field, count: number): Row[] {
  if (totalOrder(field).length === 0) return [{ first: count * SWEEP }];
  if (argumentOf(field, "last")) return [{ first: count }, { last: count }];
  return [
    { first: count },
    { first: count, orderBy: totalOrder(field).map((name) => name.replace(/_ASC$/, "_DESC")) },
  ];
}

interface ListExtent {
  /** Infinity where the list does not tell. */
  count: number;
  endCursor: unknown;
}

function extentOf({ name }: Field, answer: Answer | undefined): ListExtent {
  type Pages = Record<string, { totalCount?: number; pageInfo?: Row } | null>;
  const page = (answer?.data as Pages | null | undefined)?.[name];
  return { count: page?.totalCount ?? Infinity, endCursor: page?.pageInfo?.endCursor };
}

/** What lies beyond the two pages, reached by the cursor that a partner may be holding. */
function sweeps(field: Field, { count, endCursor }: ListExtent, rows: number): Row[] {
  if (totalOrder(field).length === 0) return [];
  const [head, ...tail] = ends(field, rows * SWEEP);
  return [
    { ...head, ...(endCursor != null && { after: endCursor }) },
    ...(count > rows * SWEEP ? tail : []),
  ];
}

/**
 * Each enum value and each null, for every partner. Each other condition and each ordering, which
 * also meets every column's extremes, for the partner with the most rows in hand.
 */
function slices(make: Maker, field: Field, samples: Map<Caller, Samples>): Probe[] {
  const rowType = rowTypeOf(field);
  const rowsOf = (caller: Caller): Row[] => samples.get(caller)?.get(rowType.name) ?? [];
  const callers = [...samples.keys()].sort((a, b) => rowsOf(b).length - rowsOf(a).length);
  const slice = (caller: Caller, variables: Row): Probe => ({
    ...make(caller, field, "columns", { first: FEW, ...variables }),
    isExtra: true,
  });

  const nullable = leavesOf(rowType)
    .filter(({ type }) => isNullableType(type))
    .map(({ name }) => name);
  const conditions = conditionsOf(field).filter(({ type }) => isLeafType(type));
  const kinds = conditions.flatMap(({ name, type }) => [
    ...(isEnumType(type) ? type.getValues().slice(0, MAX_ENUM_VALUES) : []).map((value) => ({
      [name]: value.name,
    })),
    ...(nullable.includes(name) ? [{ [name]: null }] : []),
  ]);

  return [
    ...callers.flatMap((caller) => kinds.map((condition) => slice(caller, { condition }))),
    ...callers.slice(0, 1).flatMap((caller) => [
      ...conditions.flatMap(({ name }) => {
        const value = rowsOf(caller).find((row) => row[name] != null)?.[name];
        return value === undefined ? [] : slice(caller, { condition: { [name]: value } });
      }),
      ...orderingsOf(field)
        .filter((ordering) => !ordering.startsWith("PRIMARY_KEY_"))
        .map((ordering) =>
          slice(caller, { orderBy: [...new Set([ordering, ...totalOrder(field)])] }),
        ),
    ]),
  ];
}

/** Lookups and functions, with the caller's own values and with the next partner's. */
function calls(
  make: Maker,
  { schema }: Subject,
  field: Field,
  samples: Map<Caller, Samples>,
  rows: number,
): Probe[] {
  const isLookup =
    !argumentOf(field, "first") &&
    listedTypes(schema).includes(rowTypeOf(field)) &&
    ownArguments(field).length > 0;
  const [page] = argumentOf(field, "first") ? ends(field, rows) : [];
  const all = [...samples];
  // A node id is only another way to write the key, so one partner is enough to try it.
  const callers = argumentOf(field, "nodeId") ? all.slice(0, 1) : all;
  return callers.flatMap(([caller, own], at) => {
    const [, foreign = own] = all[(at + 1) % all.length] ?? [];
    const sets = [...argumentSets(field, own), ...argumentSets(field, foreign).slice(0, 1)];
    return sets.map((set) =>
      make(caller, field, isLookup ? "columns" : "everything", { ...page, ...set }),
    );
  });
}
