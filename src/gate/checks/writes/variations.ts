// From one call that works, the calls that would show a change in what a mutation accepts or does.
import { isEnumType } from "graphql";
import { gather } from "../../compare/api.ts";
import type { Call } from "../../compare/call.ts";
import type { Asker } from "../../inputs/generated.ts";
import {
  distinct,
  likelyChoices,
  noSuchRow,
  optionChoices,
  realChoices,
  rowChoices,
} from "./choices.ts";
import { combinations } from "./combinations.ts";
import { edgesOf } from "./edges.ts";
import {
  changed,
  type Choice,
  type Input,
  type Mutation,
  mutationCall,
  type Slot,
} from "./mutation.ts";
import { repeatedCalls } from "./sequences.ts";

/** Of the caller's own rows, for an argument that names one. */
const ROWS = { thorough: 24, light: 4 };

/** The call itself, once and twice, and on the caller's other rows. */
export async function lightCalls(asker: Asker, mutation: Mutation, input: Input): Promise<Call[]> {
  const others = await gather(mutation.slots, async (slot) =>
    (await rowChoices(asker, mutation, slot))
      .slice(0, ROWS.light)
      .map((choice) => changed(input, slot, choice)),
  );
  return [[input], [input, input], ...others.map((each) => [each])].map((inputs) =>
    mutationCall(asker, mutation, ...inputs),
  );
}

/** Each argument through its range, one at a time. `other` is another partner. */
export async function thoroughCalls(
  asker: Asker,
  other: Asker,
  mutation: Mutation,
  input: Input,
): Promise<Call[]> {
  const singles = await gather(mutation.slots, async (slot) => {
    const rows = await rowChoices(asker, mutation, slot);
    const isReference = rows.length > 0 && input.get(slot)?.row !== undefined;
    const choices = distinct([
      ...rows.slice(0, isReference ? ROWS.thorough : ROWS.light),
      ...(await realChoices(other, mutation, slot)).slice(0, 1),
      ...(isReference ? noSuchRow(slot) : await valueChoices(asker, mutation, input, slot)),
      ...(slot.isOptional ? [{ value: null }] : []),
    ]);
    return [...choices, ...(slot.isOptional ? [undefined] : [])].map((choice) =>
      changed(input, slot, choice),
    );
  });
  const varied = [...singles, ...(await combinations(asker, mutation, input))];
  return [
    ...varied.map((each) => mutationCall(asker, mutation, each)),
    ...(await repeatedCalls(asker, mutation, input)),
  ];
}

/** What rows hold, the extremes among it, and the edges of what the mutation accepts. */
async function valueChoices(
  asker: Asker,
  mutation: Mutation,
  input: Input,
  slot: Slot,
): Promise<Choice[]> {
  const real = await realChoices(asker, mutation, slot);
  const sizeOf = ({ value }: Choice): number =>
    slot.type.name === "String" ? String(value).length : Number(value) || 0;
  const bySize = real.toSorted((a, b) => sizeOf(a) - sizeOf(b));
  const likely = await likelyChoices(asker, mutation, slot);
  const isClosed = isEnumType(slot.type) || slot.type.name === "Boolean";
  return [
    ...real.slice(0, 1),
    ...bySize.slice(0, 1),
    ...bySize.slice(-1),
    ...(isClosed ? likely : []),
    ...(slot.type.name === "String" ? optionChoices(mutation.code, slot) : []),
    ...(await edgesOf(asker, mutation, input, slot)),
  ];
}
