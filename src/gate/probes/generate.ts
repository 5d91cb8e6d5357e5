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
import type { Caller, Probe, Recording, Row, Subject } from "./probe.ts";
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

  const pages = probed.flatMap((caller) =>
    listings.flatMap((field) =>
      ends(field, rows).map((page) => make(caller, field, "everything", page)),
    ),
  );
  const recording = await replay(run, pages);
  const samples = new Map(
    probed.map((caller) => [
      caller,
      samplesIn(
        [...recording].flatMap(([probe, answer]) => (probe.caller === caller ? answer : [])),
      ),
    ]),
  );

  const probes = [
    ...pages,
    ...listings.flatMap((field) => [
      ...probed.flatMap((caller) =>
        sweeps(field, recording, caller, rows).map((page) => make(caller, field, "columns", page)),
      ),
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

/** What lies beyond the two pages, reached by the cursor that a partner may be holding. */
function sweeps(field: Field, pages: Recording, caller: Caller, rows: number): Row[] {
  if (totalOrder(field).length === 0) return [];
  const [, answer] =
    [...pages].find(
      ([probe]) =>
        probe.caller === caller && "field" in probe.origin && probe.origin.field === field.name,
    ) ?? [];
  const page = (
    answer?.data as Record<string, { totalCount?: number; pageInfo?: Row } | null> | null
  )?.[field.name];
  const [after, count] = [page?.pageInfo?.endCursor, rows * SWEEP];
  const [head, ...tail] = ends(field, count);
  return [
    { ...head, ...(after != null && { after }) },
    ...((page?.totalCount ?? Infinity) > count ? tail : []),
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
      ...orderingsOf(field).map((ordering) =>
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
  return all.flatMap(([caller, own], at) => {
    const [, foreign = own] = all[(at + 1) % all.length] ?? [];
    const sets = [...argumentSets(field, own), ...argumentSets(field, foreign).slice(0, 1)];
    return sets.map((set) =>
      make(caller, field, isLookup ? "columns" : "everything", { ...page, ...set }),
    );
  });
}
