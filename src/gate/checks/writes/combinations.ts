// Inputs that differ in two arguments from one that works.
import { isEnumType } from "graphql";
import { gather } from "../../compare/api.ts";
import type { Asker } from "../../inputs/generated.ts";
import { changedWords, turningPoints } from "../../inputs/literals.ts";
import { STATUS } from "../../inputs/samples.ts";
import {
  filling,
  isAmount,
  likelyChoices,
  optionChoices,
  realChoices,
  rowChoices,
} from "./choices.ts";
import { largestOf } from "./edges.ts";
import { changed, type Choice, type Input, type Mutation, type Slot } from "./mutation.ts";

const MAX = { rows: 8, labels: 8, numbers: 3, words: 4, inputs: 150 };
/** A threshold is often on a product, which no number in the code gives away. */
const AMOUNTS = [2, 7, 30, 99, 1001];

type Edit = [Slot, Choice];

/**
 * Rows of each status with each value of an enum, which is every transition, and with the numbers
 * and options that the changed code names. Those options also go with small and large amounts.
 */
export async function combinations(
  asker: Asker,
  mutation: Mutation,
  input: Input,
): Promise<Input[]> {
  const each = (choicesFor: (slot: Slot) => Promise<Choice[]>): Promise<Edit[]> =>
    gather(mutation.slots, async (slot) =>
      (await choicesFor(slot)).map((choice): Edit => [slot, choice]),
    );
  const amounts = (numbers: number[]): Edit[] =>
    mutation.slots
      .filter((slot) => isAmount(slot, input))
      .flatMap((slot) => numbers.map((number): Edit => [slot, { value: filling(slot, number) }]));
  const crossed = (firsts: Edit[], seconds: Edit[]): Input[] =>
    firsts.flatMap((first) =>
      seconds.map((second) => changed(changed(input, ...first), ...second)),
    );

  const reference = mutation.slots.find((slot) => input.get(slot)?.row);
  const rows = await each(async (slot) =>
    slot === reference ? (await rowChoices(asker, mutation, slot)).slice(0, MAX.rows) : [],
  );
  const labels = await each(async (slot) =>
    (await labelsOf(asker, mutation, slot)).slice(0, MAX.labels),
  );
  const options = await each((slot) => changedOptions(asker, mutation, slot));
  const turns = turningPoints(asker.api.impact.code).filter(Number.isInteger).slice(0, MAX.numbers);
  const largest =
    options.length > 0 ? await each((slot) => largestOf(asker, mutation, input, slot)) : [];
  return [
    ...crossed(rows, [...labels, ...options, ...amounts(turns)]).slice(0, MAX.inputs),
    ...crossed(options, [...amounts(AMOUNTS), ...largest]).slice(0, MAX.inputs),
  ];
}

async function labelsOf(asker: Asker, mutation: Mutation, slot: Slot): Promise<Choice[]> {
  if (isEnumType(slot.type)) return likelyChoices(asker, mutation, slot);
  return STATUS.test(slot.name) ? realChoices(asker, mutation, slot) : [];
}

/** The values of an enum that the changed code names, or the texts that it compares the argument with. */
async function changedOptions(asker: Asker, mutation: Mutation, slot: Slot): Promise<Choice[]> {
  const { code } = asker.api.impact;
  if (slot.type.name === "String") return optionChoices(code, slot);
  const words = changedWords(code)
    .slice(0, MAX.words)
    .map((word) => word.toUpperCase());
  const labels = await labelsOf(asker, mutation, slot);
  return labels.filter(({ value }) => words.includes(String(value).toUpperCase()));
}
