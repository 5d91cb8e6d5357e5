// From one call that works, the calls that would show a change in what a mutation accepts or does.
import { isEnumType } from "graphql";
import type { Call } from "../../calls/call.ts";
import type { Asker } from "../../calls/generated.ts";
import { orNothing } from "../../sides/side.ts";
import { gather } from "../check.ts";
import {
  distinct,
  likelyChoices,
  filling,
  noSuchRow,
  NUMERIC,
  realChoices,
  unusedLike,
} from "./choices.ts";
import { inOtherCase, turningPoints } from "../../calls/literals.ts";
import { edgesOf } from "./edges.ts";
import {
  changed,
  type Choice,
  type Input,
  type Mutation,
  mutationCall,
  mutationsOf,
  sequenceCall,
  type Slot,
} from "./mutation.ts";
import { workingInput } from "./search.ts";

/** Of the caller's own rows, for an argument that names one. */
const ROWS = { thorough: 24, light: 4 };
const MAX_CROSSED = { rows: 8, labels: 8, numbers: 3 };
const MAX_SEQUENCES = 4;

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
  const seconds = await gather(input.keys(), async (slot) =>
    (await secondChoices(asker, mutation, input, slot)).map((choice) =>
      changed(input, slot, choice),
    ),
  );
  // Leaving a value out must not clear the one that the first call set.
  const omissions = mutation.slots
    .filter(({ isOptional }) => isOptional)
    .map((slot) => changed(input, slot, undefined));
  return [
    ...[...singles, ...(await crossed(asker, mutation, input))].map((each) =>
      mutationCall(asker, mutation, each),
    ),
    ...[...seconds, ...omissions].map((second) => mutationCall(asker, mutation, input, second)),
  ];
}

async function rowChoices(asker: Asker, mutation: Mutation, slot: Slot): Promise<Choice[]> {
  const real = await realChoices(asker, mutation, slot);
  return real.filter(({ row }) => row !== undefined && row.type === real[0]?.row?.type);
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
    ...(await edgesOf(asker, mutation, input, slot)),
  ];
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

/** Rows of each status with each value of an enum, which is every transition, and with each number that changed. */
async function crossed(asker: Asker, mutation: Mutation, input: Input): Promise<Input[]> {
  const reference = mutation.slots.find((slot) => input.get(slot)?.row);
  if (!reference) return [];
  const rows = (await rowChoices(asker, mutation, reference)).slice(0, MAX_CROSSED.rows);
  const turns = turningPoints(asker.api.impact.code);
  return gather(mutation.slots, async (slot) => {
    const isNumber = NUMERIC.test(slot.type.name) && !input.get(slot)?.row;
    const numbers = isNumber
      ? turns.filter(Number.isInteger).map((number) => ({ value: filling(slot, number) }))
      : [];
    const labels = isEnumType(slot.type) ? await likelyChoices(asker, mutation, slot) : [];
    const values = [
      ...labels.slice(0, MAX_CROSSED.labels),
      ...numbers.slice(0, MAX_CROSSED.numbers),
    ];
    return rows.flatMap((row) =>
      values.map((value) => changed(changed(input, reference, row), slot, value)),
    );
  });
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
