// Calls that meet what an earlier call, or an earlier item of the same call, has left behind.
import { gather } from "../../compare/api.ts";
import type { Call } from "../../compare/call.ts";
import type { Asker } from "../../inputs/generated.ts";
import { inOtherCase } from "../../inputs/literals.ts";
import { orNothing } from "../../rehearsal/uncheckable.ts";
import { filling, likelyChoices, rowChoices, unusedLike } from "./choices.ts";
import { largestOf } from "./edges.ts";
import {
  changed,
  type Choice,
  type Input,
  listCall,
  type Mutation,
  mutationCall,
  mutationsOf,
  sequenceCall,
  type Slot,
} from "./mutation.ts";
import { workingInput } from "./search.ts";

const MAX_SEQUENCES = 4;
/** A JSON argument may be a patch. After the first, these replace, clear and keep its key. */
const PATCHES = [{ gate: { a: 1 } }, { gate: { b: 2 } }, { gate: null }, { other: 3 }];

/** The mutation twice in one request, and once with two items in each list. */
export async function repeatedCalls(
  asker: Asker,
  mutation: Mutation,
  input: Input,
): Promise<Call[]> {
  const twice = (first: Input, second: Input): Call => mutationCall(asker, mutation, first, second);
  return gather(mutation.slots, async (slot) => {
    const given = (choice: Choice | undefined): Input => changed(input, slot, choice);
    const seconds = input.has(slot)
      ? (await secondChoices(asker, mutation, input, slot)).map(given)
      : [];
    const largest = input.has(slot)
      ? (await largestOf(asker, mutation, input, slot)).map(given)
      : [];
    const [patch = input, ...later] = (slot.type.name === "JSON" ? PATCHES : []).map((value) =>
      given({ value: filling(slot, value) }),
    );
    return [
      ...seconds.map((second) => twice(input, second)),
      // Leaving a value out must not clear the one that the first call set.
      ...(slot.isOptional ? [twice(input, given(undefined))] : []),
      // What the first call has used up must count against the second.
      ...largest.map((first) => twice(first, input)),
      ...later.map((second) => twice(patch, second)),
      ...(slot.path.includes(0) ? [input, ...seconds] : []).map((other) =>
        listCall(asker, mutation, input, other),
      ),
    ];
  });
}

/** For a second call that differs from the first in this slot alone, which a unique index may reject. */
async function secondChoices(
  asker: Asker,
  mutation: Mutation,
  input: Input,
  slot: Slot,
): Promise<Choice[]> {
  const { value, row } = input.get(slot) ?? {};
  if (typeof value === "string" && slot.type.name === "String" && !row)
    return [{ value: unusedLike(value, 2) }, { value: inOtherCase(value) }];
  const likely = await likelyChoices(asker, mutation, slot);
  return likely
    .filter((choice) => JSON.stringify(choice.value) !== JSON.stringify(value))
    .slice(0, 1);
}

/** The call, straight after each other mutation that writes one of its tables. */
export async function sequenceCalls(
  asker: Asker,
  mutation: Mutation,
  input: Input,
): Promise<Call[]> {
  const others = mutationsOf(asker.api, asker.served).filter(
    ({ coordinate, tables }) =>
      coordinate !== mutation.coordinate && tables.some((table) => mutation.tables.includes(table)),
  );
  return gather(others.slice(0, MAX_SEQUENCES), async (other) => {
    const [found] = await Promise.all([workingInput(asker, other)]).catch(orNothing());
    if (!found?.writes) return [];
    // The newest row is the one that a counter or a maximum goes by.
    const newest = await gather(
      other.slots.filter((slot) => found.input.get(slot)?.row),
      async (slot) => {
        const rows = await rowChoices(asker, other, slot);
        const last = rows.toSorted((a, b) => Number(a.row?.key) - Number(b.row?.key)).slice(-1);
        return last.map((choice) => changed(found.input, slot, choice));
      },
    );
    return [found.input, ...newest.slice(0, 1)].map((first) =>
      sequenceCall(asker, [
        [other, first],
        [mutation, input],
      ]),
    );
  });
}
