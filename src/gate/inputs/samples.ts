// Real rows, from which made-up calls take their arguments, and the column that each argument means.
import {
  getNamedType,
  type GraphQLNamedType,
  isEnumType,
  isLeafType,
  isNullableType,
} from "graphql";
import { memo } from "../../common/memo.ts";
import { NOT_PERMITTED } from "../../postgres/sqlstate.ts";
import { gather, type Served } from "../compare/api.ts";
import { hasTimedOut, rowsTooSlow } from "../compare/as-caller.ts";
import type { Answer, Row } from "../compare/call.ts";
import {
  argumentOf,
  conditionsOf,
  type Field,
  leavesOf,
  queryName,
  rowTypeOf,
} from "../compare/fields.ts";
import { makeCall } from "../compare/observe.ts";
import { fieldOf, keyFieldsOf } from "../compare/sources.ts";
import type { Impact } from "../impact/impact.ts";
import { spread } from "../rehearsal/partners.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import { type Asker, isListing, lastPage, queryCall, rootFields } from "./documents.ts";
import { changedWords } from "./values.ts";

const FEW = 2;
const MAX_ENUM_VALUES = 20;
const MAX_WORDS = 3;
const MAX_MEANINGS = 3;
const REFERENCE = /^(.*?)_?(ids?|key|uuid)$/i;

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
    const read = (variables: Row): Promise<Row[]> => readRows(asker, field, variables);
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

/** A read that failed has not shown that there are no rows. A view that is for another role has none. */
async function readRows(asker: Asker, field: Field, variables: Row): Promise<Row[]> {
  const call = queryCall(asker, field, "columns", variables);
  const answer = await asker.served.read((side) => makeCall(side, call));
  const [rows, type] = [rowsIn(answer, field), rowTypeOf(field).name];
  if (rows.length > 0 || "condition" in variables) return rows;
  if (hasTimedOut(answer)) throw rowsTooSlow(type, asker.caller);
  if (answer.errors.every(({ state }) => state === NOT_PERMITTED)) return [];
  throw new Uncheckable(
    "CANNOT_READ",
    `its calls draw on ${type}, which ${asker.caller.label} cannot read`,
  );
}

/** Other rows with the same parent, which are the ones that a row can collide with. Failing that, any. */
export async function siblingsOf(asker: Asker, type: string, row: Row): Promise<Row[]> {
  const field = listingsOf(asker.served).get(type);
  if (!field) return [];
  const keys = keyFieldsOf(asker.served.built.schema, type);
  const samples = await samplesOf(asker, type);
  const parents = Object.keys(row).filter(
    (name) => /.(Id|Code|No)$/.test(name) && name !== "nodeId",
  );
  const isOther = (each: Row): boolean => keys.some((key) => each[key] !== row[key]);
  const related = await gather(parents, async (name) => {
    const near = samples.filter((each) => isOther(each) && each[name] === row[name]);
    const isAskable = near.length === 0 && conditionsOf(field).some((each) => each.name === name);
    const page = { first: FEW + 1, condition: { [name]: row[name] } };
    return (isAskable ? await readRows(asker, field, page) : near).filter(isOther).slice(0, FEW);
  });
  return [...new Set([...related, ...samples.filter(isOther).slice(0, 1)])];
}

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

const wordsChanged = memo(
  () => "",
  ({ code }: Impact): string[] => changedWords(code).slice(0, MAX_WORDS),
);

/** A condition for each value of each enum and boolean column, and for each null. */
function kindsOf({ api }: Asker, field: Field): Row[] {
  // A status may be plain text, which only the code that changed can name.
  const words = wordsChanged(api.impact);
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

export interface Meaning {
  type: string;
  field: string;
  /** Whether a value of it picks out one row. */
  isKey: boolean;
}

/** The likeliest first. `homes` are the types that the function returns or writes. */
export function meaningsOf(
  asker: Asker,
  name: string,
  wanted: GraphQLNamedType,
  homes: string[],
): Meaning[] {
  const { served, api } = asker;
  const listed = [...listingsOf(served).keys()];
  const types = [...new Set([...homes.filter((home) => listed.includes(home)), ...listed])];
  const lower = name.toLowerCase();
  const keyOf = (type: string): [string, string][] =>
    keyFieldsOf(served.built.schema, type)
      .slice(-1)
      .map((field) => [type, field]);
  const fieldsLike = (among: string[], isLike: (field: string) => boolean): [string, string][] =>
    among.flatMap((type) => {
      const named = served.schema.getType(type);
      return (named ? leavesOf(named) : [])
        .filter((field) => isLike(field.name.toLowerCase()))
        .map((field): [string, string] => [type, field.name]);
    });

  const stem = (REFERENCE.exec(lower)?.[1] ?? lower).replace(/s$/, "");
  const ofStem = types.filter((type) => stem.endsWith(type.toLowerCase().replace(/s$/, "")));
  const own = types.filter((type) => homes.includes(type));
  const isReference = /(^|[a-z_])(Ids?|ID)$|^ids?$/.test(name);
  const found = [
    ...ofStem.sort((a, b) => b.length - a.length).flatMap(keyOf),
    ...fieldsLike(own, (field) => field === lower),
    ...fieldsLike(types, (field) => field === lower && field !== "id"),
    // warehouseCode
    ...types.flatMap((type) =>
      fieldsLike([type], (field) => lower.endsWith(type.toLowerCase() + field)),
    ),
    // newStatus, pAmount, sampleBarcode
    ...fieldsLike([...own, ...ofStem], (field) => field !== "id" && lower.endsWith(field)),
    // promo, for promoCode
    ...fieldsLike(own, (field) => !isReference && field.startsWith(lower)),
    ...(isReference && ofStem.length === 0 ? [...own, ...types].flatMap(keyOf) : []),
  ];
  return [...new Map(found.map((pair) => [pair.join("."), pair])).values()]
    .filter(
      ([type, field]) =>
        !api.secrets.fields.has(`${type}.${field}`) && fits(asker, type, field, wanted),
    )
    .slice(0, MAX_MEANINGS)
    .map(([type, field]) => ({ type, field, isKey: isKey(asker, type, field) }));
}

function fits({ served }: Asker, type: string, field: string, wanted: GraphQLNamedType): boolean {
  const named = served.schema.getType(type);
  const held = getNamedType(
    (named ? leavesOf(named) : []).find(({ name }) => name === field)?.type,
  );
  const isWhole = ({ name }: GraphQLNamedType): boolean => name === "Int" || name === "BigInt";
  return isLeafType(held) && (held.name === wanted.name || (isWhole(held) && isWhole(wanted)));
}

function isKey({ served }: Asker, type: string, field: string): boolean {
  const isLookup = rootFields(served.schema).some(
    (root) =>
      rowTypeOf(root).name === type && !argumentOf(root, "first") && argumentOf(root, field),
  );
  return isLookup || keyFieldsOf(served.built.schema, type).includes(field);
}
