// Calls that meet what an earlier call, or an earlier item of the same call, has left behind.
import { isDeepStrictEqual } from "node:util";
import { gather } from "../compare/api.ts";
import { type Call, NEW_ROW } from "../compare/call.ts";
import { watchedIn } from "../compare/watched.ts";
import { orNothing } from "../rehearsal/uncheckable.ts";
import { filling, likelyChoices, rowChoices } from "./choices.ts";
import type { Asker } from "./documents.ts";
import { type Base, largestOf } from "./edges.ts";
import {
  changed,
  type Choice,
  type Input,
  listCall,
  type Mutation,
  mutationCall,
  mutationsOf,
  type Slot,
} from "./mutation.ts";
import { meaningsOf } from "./samples.ts";
import { type Found, workingInput } from "./search.ts";
import { inOtherCase, unusedLike } from "./values.ts";

/** Of the other mutations that write the same tables. */
const MAX_OTHERS = 4;
/** A JSON argument may be a patch. After the first, these replace, clear and keep its key. */
const PATCHES = [{ gate: { a: 1 } }, { gate: { b: 2 } }, { gate: null }, { other: 3 }];

/** The mutation twice with one of `slots` changed, and once with two items in each list. */
export function repeatedCalls(base: Base, slots: Slot[]): Promise<Call[]> {
  const { asker, mutation, input } = base;
  const twice = (first: Input, second: Input): Call =>
    mutationCall(asker, mutation, second, mutationCall(asker, mutation, first));
  return gather(mutation.slots, async (slot) => {
    const given = (choice: Choice | undefined): Input => changed(input, slot, choice);
    const seconds = input.has(slot) ? (await secondChoices(base, slot)).map(given) : [];
    const largest = input.has(slot) && slots.includes(slot) ? await largestOf(base, slot) : [];
    const [patch = input, ...later] = (slot.type.name === "JSON" ? PATCHES : []).map((value) =>
      given({ value: filling(slot, value) }),
    );
    return [
      ...seconds.map((second) => twice(input, second)),
      // Leaving a value out must not clear the one that the first call set.
      ...(slot.isOptional ? [twice(input, given(undefined))] : []),
      // What the first call has used up must count against the second.
      ...largest.map((first) => twice(given(first), input)),
      ...later.map((second) => twice(patch, second)),
      ...(slot.path.includes(0) ? [input, ...seconds] : []).map((other) =>
        listCall(asker, mutation, input, other),
      ),
    ];
  });
}

/** For a second call that differs from the first in this slot alone, which a unique index may reject. */
async function secondChoices({ asker, mutation, input }: Base, slot: Slot): Promise<Choice[]> {
  const { value, row } = input.get(slot) ?? {};
  if (typeof value === "string" && slot.type.name === "String" && !row)
    return [{ value: unusedLike(value, 2) }, { value: inOtherCase(value) }];
  const likely = await likelyChoices(asker, mutation, slot);
  return likely.filter((choice) => !isDeepStrictEqual(choice.value, value)).slice(0, 1);
}

/** The call after other mutations, on the rows that they create, and theirs on the row that it creates. */
export async function chainedCalls({ asker, mutation, input }: Base): Promise<Call[]> {
  const related = mutationsOf(asker.api, asker.served).filter(
    (other) => other !== mutation && other.tables.some((table) => mutation.tables.includes(table)),
  );
  const own = { ...(await workingInput(asker, mutation)), mutation };
  const isNear = ({ homes }: Mutation): number => Number(homes[0] === mutation.homes[0]);
  return gather(
    related.sort((a, b) => isNear(b) - isNear(a)).slice(0, MAX_OTHERS),
    async (each) => {
      const [found] = await Promise.all([workingInput(asker, each)]).catch(orNothing());
      if (!found) return [];
      const other = { ...found, mutation: each };
      const fedByOwn = fedCalls(asker, own, other);
      // The newest row is the one that a counter or a maximum goes by.
      const newest = await gather(
        each.slots.filter((slot) => found.input.get(slot)?.row),
        async (slot) => {
          const rows = await rowChoices(asker, each, slot);
          const last = rows.toSorted((a, b) => Number(a.row?.key) - Number(b.row?.key)).slice(-1);
          return last.map((choice) => changed(found.input, slot, choice));
        },
      );
      const firsts = (found.works ? [found.input, ...newest.slice(0, 1)] : []).map((first) =>
        mutationCall(asker, each, first),
      );
      return [
        ...fedCalls(asker, other, own),
        ...fedByOwn,
        ...[...firsts, ...fedByOwn].map((first) => mutationCall(asker, mutation, input, first)),
      ];
    },
  );
}

/** A call of `taker` for each argument that can name the row which `maker` creates. */
function fedCalls(
  asker: Asker,
  maker: Found & Pick<Base, "mutation">,
  taker: Omit<Base, "asker" | "aim">,
): Call[] {
  const { api, served } = asker;
  const created = watchedIn(served.side, api).filter(({ tables }) =>
    [...tables.keys()].some((table) => maker.writes.has(`insert ${table}`)),
  );
  return taker.mutation.slots.flatMap((slot) => {
    const [meaning] = meaningsOf(asker, slot.name, slot.type, taker.mutation.homes);
    if (!meaning?.isKey || !created.some(({ type }) => type === meaning.type)) return [];
    const input = changed(taker.input, slot, { value: slot.isList ? [NEW_ROW] : NEW_ROW });
    const call = mutationCall(
      asker,
      taker.mutation,
      input,
      mutationCall(asker, maker.mutation, maker.input),
    );
    return { ...call, takes: { ...meaning, isNumber: slot.type.name === "Int" } };
  });
}
