// From one call that works, the calls that would show a change in what a mutation accepts or does.
import { isEnumType } from "graphql";
import { gather, type ServedApi } from "../compare/api.ts";
import { type Call, distinctCalls, type Row } from "../compare/call.ts";
import { partnerIdOf } from "../rehearsal/partners.ts";
import type { Aim } from "./aim.ts";
import { callersOf } from "./callers.ts";
import { chainedCalls, repeatedCalls } from "./chains.ts";
import {
  distinct,
  fieldsSetBy,
  filling,
  isAmount,
  likelyChoices,
  neighboursOf,
  noSuchRow,
  optionChoices,
  realChoices,
  rowChoices,
} from "./choices.ts";
import type { Asker } from "./documents.ts";
import { type Base, edgesOf, largestOf } from "./edges.ts";
import {
  changed,
  type Choice,
  type Input,
  type Mutation,
  mutationCall,
  type Slot,
} from "./mutation.ts";
import { listingsOf, samplesOf, siblingsOf, STATUS } from "./samples.ts";
import { filledInput, workingInput } from "./search.ts";
import { around, isNamedLike } from "./values.ts";

/** Of the caller's rows: for an argument that names one, for any other, and to start from. */
const ROWS = { named: 20, few: 4, starts: 3 };
const PAIRS = { rows: 8, labels: 8, numbers: 3, words: 4, inputs: 150 };
/** A threshold is often on a product, which no number in the code gives away. */
const AMOUNTS = [2, 7, 30, 99, 1001];

type Edit = [Slot, Choice];

/** The most telling first: one call as each partner, more as the leads, and the aimed ones as one. */
export async function madeUpCalls(api: ServedApi, mutation: Mutation, aim: Aim): Promise<Call[]> {
  const { served, isIdle, run } = api;
  const found = await Promise.all(
    (aim.isOfAnyPartner ? api.partners : callersOf(api)).map(async (caller) => {
      const asker = { api, served, caller };
      return { asker, mutation, aim, ...(await workingInput(asker, mutation)) };
    }),
  );
  const working = found.filter(({ works }) => works);
  const leads = (working.length > 0 ? working : found).slice(
    0,
    isIdle ? 0 : run.config.gate.partners,
  );
  const aimed = await gather(aim.columns?.length === 0 ? [] : leads.slice(0, 1), async (lead) => {
    const { asker, works } = lead;
    const others = [...working, ...found].map((each) => each.asker);
    const other = others.find(({ caller }) => partnerIdOf(caller) !== partnerIdOf(asker.caller));
    const input = works ? await filledInput(asker, mutation, lead.input) : lead.input;
    return aimedCalls({ ...lead, input }, other ?? asker);
  });
  return distinctCalls([
    ...[...working, ...found].map(({ asker, input }) => mutationCall(asker, mutation, input)),
    ...(await gather(leads, plainCalls)),
    ...aimed,
    ...(await gather(aim.columns?.length === 0 ? [] : leads, chainedCalls)),
  ]);
}

/** The call twice, with nothing optional, and on the caller's other rows. */
async function plainCalls({ asker, mutation, input }: Base): Promise<Call[]> {
  const others = await gather(mutation.slots, async (slot) =>
    (await rowChoices(asker, mutation, slot))
      .slice(0, ROWS.few)
      .map((row) => changed(input, slot, row)),
  );
  const bare = new Map([...input].filter(([slot, { row }]) => !slot.isOptional || row));
  const once = mutationCall(asker, mutation, input);
  return [
    { ...mutationCall(asker, mutation, input, once), collidesOn: "insert" },
    ...[bare, ...others].map((each) => mutationCall(asker, mutation, each)),
  ];
}

/** `other` is another partner. */
async function aimedCalls(base: Base, other: Asker): Promise<Call[]> {
  const { asker, mutation, input } = base;
  const slots = slotsAimedAt(base);
  const singles = await gather(mutation.slots, async (slot) => {
    const rows = await rowChoices(asker, mutation, slot);
    const isReference = rows.length > 0 && input.get(slot)?.row !== undefined;
    const choices = distinct([
      ...rows.slice(0, isReference ? ROWS.named : ROWS.few),
      ...(await realChoices(other, mutation, slot)).slice(0, 1),
      ...(isReference
        ? noSuchRow(slot)
        : slots.includes(slot)
          ? await valueChoices(base, slot)
          : []),
      ...(slot.isOptional ? [{ value: null }] : []),
    ]);
    return [...choices, ...(slot.isOptional ? [undefined] : [])].map((choice) =>
      changed(input, slot, choice),
    );
  });
  const views = mutation.homes.filter((type) => listingsOf(asker.served).has(type));
  return [
    ...(await gather(views.slice(0, 2), (type) => callsFromRows(base, other, type))),
    ...[...singles, ...(await pairs(base))].map((each) => mutationCall(asker, mutation, each)),
    ...(await repeatedCalls(base, slots)),
  ];
}

/** Those that are named like the columns in question. If a column has none, any may feed it. */
function slotsAimedAt({ mutation: { slots }, aim: { columns } }: Base): Slot[] {
  const feeding = columns?.map((column) => slots.filter(({ name }) => isNamedLike(name, column)));
  return feeding?.every(({ length }) => length > 0) ? feeding.flat() : slots;
}

/** What rows hold, the extremes among it, and the edges of what the mutation accepts. */
async function valueChoices(base: Base, slot: Slot): Promise<Choice[]> {
  const { asker, mutation } = base;
  const real = await realChoices(asker, mutation, slot);
  const sizeOf = ({ value }: Choice): number =>
    slot.type.name === "String" ? String(value).length : Number(value) || 0;
  const bySize = real.toSorted((a, b) => sizeOf(a) - sizeOf(b));
  const isClosed = isEnumType(slot.type) || slot.type.name === "Boolean";
  return [
    ...real.slice(0, 1),
    ...bySize.slice(0, 1),
    ...bySize.slice(-1),
    ...(isClosed ? await likelyChoices(asker, mutation, slot) : []),
    ...(slot.type.name === "String" ? optionChoices(mutation.code, slot) : []),
    ...(await edgesOf(base, slot)),
  ];
}

/**
 * A row's own values with each changed in turn, which shows what depends on one column changing.
 * Then the values of rows that it could collide with.
 */
async function callsFromRows(base: Base, other: Asker, type: string): Promise<Call[]> {
  const { asker, mutation, input } = base;
  const fields = fieldsSetBy(asker, mutation, type);
  const subject = mutation.slots.find((slot) => input.get(slot)?.row?.type === type);
  const free = [...fields.keys()].filter((slot) => slot !== subject);
  const like = (start: Input, row: Row, slots = free): Input =>
    slots.reduce((each, slot) => {
      const value = row[fields.get(slot) ?? ""];
      return value == null ? each : changed(each, slot, { value: filling(slot, value) });
    }, start);
  const callOf = (each: Input): Call => mutationCall(asker, mutation, each);
  const colliding = (calls: Call[]): Call[] =>
    calls.map((call) => ({ ...call, collidesOn: subject ? "update" : "insert" }));
  const values = free.filter((slot) => !input.get(slot)?.row);
  const foreign = (await samplesOf(other, type)).slice(0, other === asker ? 0 : 1);
  const across = foreign.map((row) => callOf(like(input, row, values)));

  if (!subject) {
    const copies = (await samplesOf(asker, type))
      .slice(0, ROWS.starts)
      .map((row) => like(input, row));
    const near = copies
      .slice(0, 1)
      .flatMap((copy) => free.map((slot) => changed(copy, slot, input.get(slot))));
    return [...colliding([...copies, ...near].map(callOf)), ...across];
  }
  const rows = await rowChoices(asker, mutation, subject);
  const starts = distinct([input.get(subject) as Choice, ...rows]).slice(0, ROWS.starts);
  const calls = await gather(starts, async (start) => {
    const { values: held = {}, field = "" } = start.row ?? {};
    const onRow = changed(input, subject, start);
    const own = like(onRow, held);
    const bare = new Map([...own].filter(([slot]) => !slot.isOptional || !free.includes(slot)));
    const nudged = values.flatMap((slot) =>
      neighboursOf(slot, own.get(slot)?.value).map((value) => changed(own, slot, { value })),
    );
    const alone = values
      .filter(({ isOptional }) => isOptional)
      .map((slot) => changed(bare, slot, input.get(slot)));
    const collisions = (await siblingsOf(asker, type, held)).flatMap((sibling, at) => [
      callOf(like(own, sibling)),
      ...(at === 0 ? free : []).map((slot) => callOf(like(own, sibling, [slot]))),
      // A guard may turn down what an old row holds, so both rows are also given what works.
      mutationCall(
        asker,
        mutation,
        changed(input, subject, { value: filling(subject, sibling[field]) }),
        callOf(onRow),
      ),
    ]);
    const isFirst = start === starts[0];
    return [
      ...[own, ...nudged, ...(isFirst ? [bare, ...alone] : [])].map(callOf),
      ...colliding(collisions),
    ];
  });
  return [...calls, ...across];
}

/**
 * Rows of each status with each value of an enum, which is every transition, and with the numbers
 * and options that the changed code names. Those options also go with small and large amounts.
 */
async function pairs(base: Base): Promise<Input[]> {
  const { asker, mutation, input, aim } = base;
  const each = (choicesFor: (slot: Slot) => Promise<Choice[]>, most?: number): Promise<Edit[]> =>
    gather(mutation.slots, async (slot) =>
      (await choicesFor(slot)).slice(0, most).map((choice): Edit => [slot, choice]),
    );
  const amounts = (numbers: number[]): Edit[] =>
    mutation.slots
      .filter((slot) => isAmount(slot, input))
      .flatMap((slot) => numbers.map((number): Edit => [slot, { value: filling(slot, number) }]));
  const crossed = (firsts: Edit[], seconds: Edit[]): Input[] =>
    firsts
      .flatMap((first) => seconds.map((second) => changed(changed(input, ...first), ...second)))
      .slice(0, PAIRS.inputs);
  const labelsOf = async (slot: Slot): Promise<Choice[]> => {
    if (isEnumType(slot.type)) return likelyChoices(asker, mutation, slot);
    return STATUS.test(slot.name) ? realChoices(asker, mutation, slot) : [];
  };

  const reference = mutation.slots.find((slot) => input.get(slot)?.row);
  const rows = await each(
    async (slot) => (slot === reference ? rowChoices(asker, mutation, slot) : []),
    PAIRS.rows,
  );
  const words = aim.words.slice(0, PAIRS.words).map((word) => word.toUpperCase());
  const options = await each(async (slot) =>
    slot.type.name === "String"
      ? optionChoices(aim.code, slot)
      : (await labelsOf(slot)).filter(({ value }) => words.includes(String(value).toUpperCase())),
  );
  const turns = around(aim.numbers).filter(Number.isInteger).slice(0, PAIRS.numbers);
  const largest = options.length > 0 ? await each((slot) => largestOf(base, slot)) : [];
  const nulls = mutation.slots
    .filter(({ isOptional }) => isOptional)
    .map((slot): Edit => [slot, { value: null }]);
  return [
    ...crossed(rows, [...(await each(labelsOf, PAIRS.labels)), ...options, ...amounts(turns)]),
    ...crossed(options, [...amounts(AMOUNTS), ...largest, ...nulls]),
  ];
}
