// Values for one argument of a mutation that are likely to be accepted.
import { getNamedType, type GraphQLNamedType, isEnumType } from "graphql";
import { memo } from "../../common/memo.ts";
import { gather } from "../compare/api.ts";
import { leavesOf } from "../compare/fields.ts";
import { columnOf, fieldOf, keyFieldsOf } from "../compare/sources.ts";
import type { Asker } from "./documents.ts";
import type { Choice, Input, Mutation, Slot } from "./mutation.ts";
import { meaningsOf, samplesOf, varied } from "./samples.ts";
import {
  converted,
  DAY_MS,
  exampleOf,
  MOMENT,
  numbersIn,
  NUMERIC,
  optionsOf,
  unusedLike,
  wordsIn,
} from "./values.ts";

const MAX_LITERALS = 6;

/** What the columns that the slot stands for hold in the caller's rows, one of each status first. */
export function realChoices(asker: Asker, mutation: Mutation, slot: Slot): Promise<Choice[]> {
  return choicesIn(slot, asker, mutation);
}

const choicesIn = memo(
  ({ caller }: Asker, { coordinate }: Mutation) => `${caller.label} ${coordinate}`,
  (slot: Slot, asker: Asker, { homes }: Mutation): Promise<Choice[]> => {
    const live = asker.served.built.schema;
    return gather(
      meaningsOf(asker, slot.name, slot.type, homes),
      async ({ type, field, isKey }) => {
        const all = await samplesOf(asker, type);
        const key = keyFieldsOf(live, type).at(-1) ?? field;
        const rows = [...new Set([...varied(asker, type, all), ...all])].filter(
          (row) => row[field] != null,
        );
        return rows.map((values) => ({
          value: filling(slot, values[field]),
          ...(isKey && { row: { type, field, key: values[key], values } }),
        }));
      },
    ).then(distinct);
  },
);

/** Those that name a row, all of one type. */
export async function rowChoices(asker: Asker, mutation: Mutation, slot: Slot): Promise<Choice[]> {
  const real = await realChoices(asker, mutation, slot);
  return real.filter(({ row }) => row !== undefined && row.type === real[0]?.row?.type);
}

/** The likeliest first. */
export async function likelyChoices(
  asker: Asker,
  mutation: Mutation,
  slot: Slot,
): Promise<Choice[]> {
  const real = await realChoices(asker, mutation, slot);
  const made = (values: unknown[]): Choice[] =>
    values.map((value) => ({ value: filling(slot, value) }));
  const [first] = real;
  const isText = slot.type.name === "String";
  const unused = isText && first ? made([unusedLike(String([first.value].flat()[0]))]) : [];
  const patches = slot.type.name === "JSON" ? made(await patchesOf(asker, mutation)) : [];
  const plain = made(plainValues(slot, mutation.code));
  // A text that a row holds may have to be unique, and one that names a row must not be new.
  return distinct([
    ...unused,
    ...real.slice(0, first?.row ? 8 : 3),
    ...patches,
    ...plain,
    ...real.slice(0, 12),
  ]);
}

/** The texts that the code compares the argument with. */
export function optionChoices(code: string[], slot: Slot): Choice[] {
  return optionsOf(code, slot.name)
    .slice(0, MAX_LITERALS)
    .map((word) => ({ value: filling(slot, word) }));
}

/** A number that names no row. */
export function isAmount(slot: Slot, input: Input): boolean {
  return NUMERIC.test(slot.type.name) && !input.get(slot)?.row;
}

export function noSuchRow(slot: Slot): Choice[] {
  const values: Record<string, unknown> = {
    Int: 2_000_000_000,
    BigInt: "2000000000",
    String: "no-such-row",
    UUID: "00000000-0000-4000-8000-000000000000",
  };
  const value = values[slot.type.name];
  return value === undefined ? [] : [{ value: filling(slot, value) }];
}

/** A value as the slot takes it: of its type, and in a list if it is one. */
export function filling({ type, isList }: Slot, value: unknown): unknown {
  const typed = (each: unknown): unknown => converted(each, type);
  return isList ? [value].flat().map(typed) : typed(value);
}

export function dayFromNow({ type }: Slot, days: number, now = Date.now()): string {
  const day = new Date(now + days * DAY_MS).toISOString().slice(0, 10);
  return type.name === "Date" ? day : `${day}T12:00:00Z`;
}

export function distinct(choices: Choice[]): Choice[] {
  const byValue = new Map<string, Choice>();
  for (const choice of choices) {
    const key = JSON.stringify(choice.value);
    if (!byValue.has(key)) byValue.set(key, choice);
  }
  return [...byValue.values()];
}

function plainValues(slot: Slot, code: string[]): unknown[] {
  const { type, name } = slot;
  if (isEnumType(type)) return type.getValues().map((value) => value.name);
  if (type.name === "Boolean") return [true, false];
  // The last is a grown-up's date of birth.
  if (MOMENT.test(type.name)) return [30, 0, -30, -12_000].map((days) => dayFromNow(slot, days));
  if (NUMERIC.test(type.name))
    return [1, 10, 100, ...numbersIn(code).filter(Number.isInteger).slice(0, MAX_LITERALS)];
  if (type.name !== "String")
    return [exampleOf(type as never)].filter((value) => value !== undefined);
  const forms = [
    /mail/i.test(name) && "gate@example.com",
    /url|uri|link/i.test(name) && "https://example.com/gate",
  ];
  return [
    ...optionsOf(code, name).slice(0, MAX_LITERALS),
    ...forms.filter(Boolean),
    "Gate-1",
    "gate",
    "GATE",
    "12345",
    ...wordsIn(code).slice(0, MAX_LITERALS),
  ];
}

/** A JSON argument may be a patch, whose keys are a row's fields or columns. */
async function patchesOf(asker: Asker, { homes }: Mutation): Promise<unknown[]> {
  const { schema, built } = asker.served;
  return gather(homes.slice(0, 1), async (home) => {
    const type = schema.getType(home);
    const row = (await samplesOf(asker, home)).at(-1) ?? {};
    const keys = keyFieldsOf(built.schema, home);
    const fields = (type ? leavesOf(type) : [])
      .map(({ name }) => name)
      .filter(
        (name) =>
          typeof row[name] === "string" &&
          !keys.includes(name) &&
          !asker.api.secrets.fields.has(`${home}.${name}`),
      );
    return fields.slice(0, 3).flatMap((name) => {
      const spellings = new Set([name, columnOf(fieldOf(built.schema, home, name)) ?? []].flat());
      return [...spellings].map((key) => ({ [key]: unusedLike(String(row[name])) }));
    });
  });
}

/** The field of a row's type that each slot sets: by name, or else dates and numbers in their order. */
export function fieldsSetBy(asker: Asker, { slots }: Mutation, type: string): Map<Slot, string> {
  const fields = new Map<Slot, string>();
  for (const slot of slots) {
    const meaning = meaningsOf(asker, slot.name, slot.type, [type]).find(
      (each) => each.type === type,
    );
    if (meaning) fields.set(slot, meaning.field);
  }
  const isFree = (name: string): boolean =>
    !/(^id|Id|[cC]reated\w*|[uU]pdated\w*)$/.test(name) &&
    !asker.api.secrets.fields.has(`${type}.${name}`);
  const leaves = leavesOf(asker.served.schema.getType(type) as GraphQLNamedType);
  for (const slot of slots.filter((each) => !fields.has(each) && isFree(each.name))) {
    const leaf = leaves.find(
      ({ name, type: held }) =>
        getNamedType(held) === slot.type && isFree(name) && ![...fields.values()].includes(name),
    );
    if (leaf && (MOMENT.test(slot.type.name) || NUMERIC.test(slot.type.name)))
      fields.set(slot, leaf.name);
  }
  return fields;
}

/** The nearest other values. */
export function neighboursOf({ type, isList }: Slot, value: unknown): unknown[] {
  if (isList || value == null) return [];
  if (typeof value === "boolean") return [!value];
  if (isEnumType(type))
    return type
      .getValues()
      .map(({ name }) => name)
      .filter((name) => name !== value);
  if (NUMERIC.test(type.name)) return [1, -1].map((step) => converted(Number(value) + step, type));
  if (typeof value !== "string") return [];
  if (type.name === "String") return [unusedLike(value)];
  // A time with no zone is read as one in UTC, and written back with none.
  const hasZone = /T.*(Z|[+-]\d\d:\d\d)$/.test(value);
  const time = MOMENT.test(type.name)
    ? Date.parse(hasZone || type.name === "Date" ? value : `${value}Z`)
    : NaN;
  return (Number.isNaN(time) ? [] : type.name === "Date" ? [1, -1] : [1, -1, 1 / 24, -1 / 24])
    .map((days) => new Date(time + days * DAY_MS).toISOString())
    .map((text) => converted(hasZone ? text : text.slice(0, -1), type));
}
