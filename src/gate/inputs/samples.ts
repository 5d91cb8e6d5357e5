// Real rows, from which generated calls take their arguments.
import { getNamedType, isEnumType, isLeafType, isNullableType } from "graphql";
import { memo } from "../../common/memo.ts";
import { gather, type Served } from "../compare/api.ts";
import type { Answer, Row } from "../compare/call.ts";
import { makeCall } from "../compare/execute.ts";
import { conditionsOf, type Field, leavesOf, queryName, rowTypeOf } from "../compare/fields.ts";
import { fieldOf } from "../compare/sources.ts";
import { spread } from "../rehearsal/partners.ts";
import { isListing, rootFields } from "./documents.ts";
import { type Asker, lastPage, queryCall } from "./generated.ts";
import { changedWords } from "./literals.ts";

const FEW = 2;
const MAX_ENUM_VALUES = 20;
const MAX_WORDS = 3;

/** The name of a column or argument that is an enum in all but its type. */
export const STATUS = /(^s|S)tat(e|us)$/;

/** The field of Query that lists each view, by the name of its rows' type. */
export const listingsOf = memo(
  () => "",
  ({ schema, built }: Served): Map<string, Field> => {
    const query = queryName(schema);
    const isView = ({ name }: Field): boolean =>
      fieldOf(built.schema, query, name)?.extensions.stillgateSource?.kind === "table";
    return new Map(
      rootFields(schema)
        .filter(isListing)
        .filter(isView)
        .map((field) => [rowTypeOf(field).name, field]),
    );
  },
);

const sample = memo(
  ({ caller }: Asker, type: string) => `${caller.label} ${type}`,
  async (served: Served, asker: Asker, type: string): Promise<Row[]> => {
    const field = listingsOf(served).get(type);
    if (!field) return [];
    const read = async (variables: Row): Promise<Row[]> =>
      rowsIn(
        await served.read((side) => makeCall(side, queryCall(asker, field, "columns", variables))),
        field,
      );
    const first = asker.api.run.config.gate.rows;
    const head = await read({ first });
    if (head.length < first) return head;

    // Looking for a status that no row has takes a scan, which is too much to do for every partner.
    const isLead = spread(asker.api.partners, asker.api.run.config.gate.partners).includes(
      asker.caller,
    );
    const kinds = (isLead ? kindsOf(asker, field) : []).filter(
      (kind) => !head.some((row) => isOfKind(row, kind)),
    );
    const pages = [
      ...kinds.map((condition) => ({ first: FEW, condition })),
      ...lastPage(field, FEW),
    ];
    const rows = [...head, ...(await gather(pages, read))];
    return [...new Map(rows.map((row) => [JSON.stringify(row), row])).values()];
  },
);

/** The caller's first rows of a type, one of each status and with each null, and its last. */
export function samplesOf(asker: Asker, type: string): Promise<Row[]> {
  return sample(asker.served, asker, type);
}

/** The first and the last row, and the first of each status that a column holds. */
export function varied(asker: Asker, type: string, rows: Row[]): Row[] {
  const field = listingsOf(asker.served).get(type);
  const kinds = (field ? kindsOf(asker, field) : []).flatMap((kind) =>
    rows.filter((row) => isOfKind(row, kind)).slice(0, 1),
  );
  const statuses = Object.keys(rows[0] ?? {})
    .filter((name) => STATUS.test(name))
    .flatMap((name) =>
      rows.filter((row, at) => rows.findIndex((each) => each[name] === row[name]) === at),
    )
    .slice(0, MAX_ENUM_VALUES);
  return [...new Set([...rows.slice(0, 1), ...kinds, ...statuses, ...rows.slice(-1)])];
}

export function rowsIn({ data }: Answer, { name }: Field): Row[] {
  const page = (data as Record<string, { nodes?: unknown } | null> | null | undefined)?.[name];
  const rows = [page?.nodes ?? page].flat() as (Row | null | undefined)[];
  return rows.filter((row) => row != null);
}

/** A condition for each value of each enum and boolean column, and for each null. */
function kindsOf({ api }: Asker, field: Field): Row[] {
  // A status may be plain text, which only the code that changed can name.
  const words = changedWords(api.impact.code).slice(0, MAX_WORDS);
  const nullable = leavesOf(rowTypeOf(field)).filter(({ type }) => isNullableType(type));
  return conditionsOf(field)
    .filter(({ type }) => isLeafType(type))
    .flatMap(({ name, type }) => {
      const labels = isEnumType(type) ? type.getValues().map((value) => value.name) : [];
      const flags = getNamedType(type).name === "Boolean" ? [true, false] : [];
      const nulls = nullable.some((leaf) => leaf.name === name) ? [null] : [];
      const texts = type.name === "String" ? words : [];
      return [...labels.slice(0, MAX_ENUM_VALUES), ...flags, ...nulls, ...texts].map((value) => ({
        [name]: value,
      }));
    });
}

function isOfKind(row: Row, kind: Row): boolean {
  return Object.entries(kind).every(([name, value]) => row[name] === value);
}
