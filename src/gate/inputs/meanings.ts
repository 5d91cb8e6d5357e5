// Which column an argument stands for, going by its name.
import { getNamedType, type GraphQLNamedType, isLeafType } from "graphql";
import { argumentOf, leavesOf, rowTypeOf } from "../compare/fields.ts";
import { keyFieldsOf } from "../compare/sources.ts";
import { rootFields } from "./documents.ts";
import type { Asker } from "./generated.ts";
import { listingsOf } from "./samples.ts";

export interface Meaning {
  type: string;
  field: string;
  /** Whether a value of it picks out one row. */
  isKey: boolean;
}

export const MOMENT = /^Date(time)?$/;
const REFERENCE = /^(.*?)_?(ids?|key|uuid)$/i;
const MAX_MEANINGS = 3;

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

/** A value of a column as the argument's type takes it. */
export function converted(value: unknown, wanted: GraphQLNamedType): unknown {
  if (wanted.name === "Int") return Number(value);
  if (wanted.name === "Date") return String(value).replace(/T.*/, "");
  if (wanted.name === "Datetime") return String(value).replace(/^\d{4}-\d\d-\d\d$/, "$&T00:00:00Z");
  return wanted.name === "BigInt" && typeof value === "number" ? String(value) : value;
}
