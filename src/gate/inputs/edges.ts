// The values at which a mutation stops accepting an argument, and those where its code has changed.
import type { CallError } from "../compare/call.ts";
import type { Aim } from "./aim.ts";
import { dayFromNow, filling, isAmount } from "./choices.ts";
import type { Asker } from "./documents.ts";
import {
  changed,
  type Choice,
  type Input,
  type Mutation,
  mutationCall,
  type Slot,
} from "./mutation.ts";
import { tryOut } from "./search.ts";
import { around, inOtherCase, MOMENT, numbersIn, NUMERIC } from "./values.ts";

const MAX_LENGTH = 20_000;
const MAX_ITEMS = 1000;
const MAX_DAYS = 1000;
const MAX_INT = 2 ** 31 - 1;
const MAX_CHANGED_LITERALS = 4;
const POWERS = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15].map((power) => 10 ** power);

/** A call to vary, and what to aim at. */
export interface Base {
  asker: Asker;
  mutation: Mutation;
  input: Input;
  aim: Aim;
}

interface Range {
  slot: Slot;
  /** The value, or the first item, in a call that works. */
  base: unknown;
  /** The numbers in all of the mutation's code, and those in the code that changed. */
  bounds: number[];
  fresh: number[];
  /** The strings in the code that changed. */
  words: string[];
  /** The first other date among the arguments, in epoch milliseconds. */
  days: number[];
  /** Makes the call with this value, and gives the error if it fails. */
  errorFor: (value: unknown) => Promise<CallError | undefined>;
}

export async function edgesOf(base: Base, slot: Slot): Promise<Choice[]> {
  const range = rangeOf(base, slot);
  const values = [...(await valuesOf(range)), ...lists(range)];
  return values.map((value) => ({ value: filling(slot, value) }));
}

/** The largest number that a guard lets through, if one bounds it. */
export async function largestOf(base: Base, slot: Slot): Promise<Choice[]> {
  if (!isAmount(slot, base.input)) return [];
  const { last, isGuarded } = await exactEdge(rangeOf(base, slot), "up");
  return isGuarded ? [{ value: filling(slot, last) }] : [];
}

function rangeOf({ asker, mutation, input, aim }: Base, slot: Slot): Range {
  const errorFor = async (value: unknown): Promise<CallError | undefined> => {
    const varied = changed(input, slot, { value: filling(slot, value) });
    return (await tryOut(asker.served, mutationCall(asker, mutation, varied))).errors[0];
  };
  const fresh = aim.numbers.slice(0, MAX_CHANGED_LITERALS);
  return {
    slot,
    base: [input.get(slot)?.value].flat()[0],
    bounds: [...numbersIn(mutation.code), ...fresh],
    fresh,
    words: aim.words.slice(0, MAX_CHANGED_LITERALS),
    days: [...input]
      .filter(([other]) => other !== slot && other.type === slot.type)
      .map(([, { value }]) => Date.parse(String(value)))
      .filter(Number.isFinite)
      .slice(0, 1),
    errorFor,
  };
}

async function valuesOf(range: Range): Promise<unknown[]> {
  const { name } = range.slot.type;
  if (name === "String") return texts(range);
  if (NUMERIC.test(name)) return numbers(range);
  if (MOMENT.test(name)) return dates(range);
  const nested = { gate: { list: [1, null, "é"], text: "x".repeat(2000) }, none: null };
  return name === "JSON" ? [{}, nested] : [];
}

async function texts(range: Range): Promise<unknown[]> {
  const { base, bounds, words } = range;
  const text = typeof base === "string" && base !== "" ? base : "Gate";
  const lengths = sizes([...around(bounds), 100, 256, 1000, 5000], MAX_LENGTH);
  const ofLength = (length: number): string => text.slice(0, length).padStart(length, text[0]);
  return [
    ...(await edge(range, lengths.filter((length) => length > text.length).map(ofLength))),
    ...(await edge(
      range,
      lengths
        .filter((length) => length < text.length)
        .reverse()
        .map(ofLength),
    )),
    ...["", text.toLowerCase(), text.toUpperCase(), ` ${text} `, `${text}._-`, `${text} é'`],
    ...words,
    ...words.map(inOtherCase),
  ];
}

async function numbers(range: Range): Promise<unknown[]> {
  const edges = [await exactEdge(range, "up"), await exactEdge(range, "down")];
  // Odd numbers and long fractions tell rounding from cutting off.
  const odd = [0, -1, 99, 1001, 0.9996, 2.5, 12.3456789, ...around(range.fresh)];
  return [
    ...edges.flatMap(({ last, beyond }) => [last, ...beyond]),
    ...odd.filter((number) => fits(range, number)),
  ];
}

function fits({ slot: { type } }: Range, number: number): boolean {
  if (type.name.endsWith("Int") && !Number.isInteger(number)) return false;
  return type.name !== "Int" || Math.abs(number) <= MAX_INT;
}

/** The last of `ladder` that is accepted, and the first that is not. */
async function edge<T>(range: Range, ladder: T[]): Promise<T[]> {
  const { rejected } = await firstRejected(range, ladder.length, (at) => ladder[at]);
  return ladder.slice(Math.max(rejected - 1, 0), rejected + 1);
}

/** The same for numbers. A guard may take its bound from a row, so its edge is found to the unit. */
async function exactEdge(
  range: Range,
  way: "up" | "down",
): Promise<{ last: number; beyond: number[]; isGuarded: boolean }> {
  const [start, sign] = [Number(range.base) || 1, way === "up" ? 1 : -1];
  const steps = [0, ...around(range.bounds), ...POWERS, 32_768, MAX_INT];
  const ladder = ascending([...steps, ...steps.map((step) => -step)])
    .map((number) => sign * number || 0)
    .filter((number) => fits(range, number) && sign * (number - start) > 0);
  const { rejected, error } = await firstRejected(range, ladder.length, (at) => ladder[at]);
  const [last = start, next] = [ladder[rejected - 1], ladder[rejected]];
  if (next === undefined) return { last, beyond: [], isGuarded: false };
  if (!error?.isDeliberate) return { last, beyond: [next], isGuarded: false };

  const beyond = (at: number): number => Math.trunc(last) + sign * (at + 1);
  const count = Math.max(0, Math.ceil(Math.abs(next - Math.trunc(last))) - 1);
  const exact = (await firstRejected(range, count, beyond)).rejected;
  return {
    last: exact > 0 ? beyond(exact - 1) : last,
    beyond: [beyond(exact), next],
    isGuarded: true,
  };
}

/** Bisects `count` values for the position of the first that fails. It is `count` if none does. */
async function firstRejected(
  { errorFor }: Range,
  count: number,
  valueAt: (at: number) => unknown,
): Promise<{ rejected: number; error: CallError | undefined }> {
  let [accepted, rejected] = [-1, count];
  let error: CallError | undefined;
  while (rejected - accepted > 1) {
    const middle = Math.floor((accepted + rejected) / 2);
    const found = await errorFor(valueAt(middle));
    if (found) [rejected, error] = [middle, found];
    else accepted = middle;
  }
  return { rejected, error };
}

function dates({ slot, words, fresh, days }: Range): unknown[] {
  const named = words.filter((word) => /^\d{4}-\d\d-\d\d$/.test(word) && slot.type.name === "Date");
  return [
    ...[-20_000, -400, -1, 0, 1, 2, 3, 4, 5, 400, 20_000].map((days) => dayFromNow(slot, days)),
    ...named,
    // A number in the code may count the days since another argument, or since today.
    ...[...days, Date.now()].flatMap((day) =>
      around([0, ...fresh, ...fresh.map((count) => -count)])
        .filter((count) => Math.abs(count) <= MAX_DAYS)
        .map((count) => dayFromNow(slot, count, day)),
    ),
  ];
}

function lists({ slot, base, fresh }: Range): unknown[] {
  if (!slot.isList || base === undefined) return [];
  return sizes([0, 2, 50, ...around(fresh)], MAX_ITEMS).map((length) =>
    Array.from({ length }, () => base),
  );
}

function sizes(numbers: number[], max: number): number[] {
  return ascending(numbers).filter((size) => Number.isInteger(size) && size >= 0 && size <= max);
}

function ascending(numbers: number[]): number[] {
  return [...new Set(numbers)].sort((a, b) => a - b);
}
