// Finds a call of a mutation that writes a row, with nobody's help.
import { Kind, parse, valueFromASTUntyped, visit } from "graphql";
import { memo } from "../../common/memo.ts";
import { type Api, gather, type Served } from "../compare/api.ts";
import type { Answer, Call, Row } from "../compare/call.ts";
import { makeCall } from "../compare/observe.ts";
import { type Caller, operationsOf } from "../rehearsal/partners.ts";
import { callersOf } from "./callers.ts";
import { filling, isAmount, likelyChoices, realChoices } from "./choices.ts";
import type { Asker } from "./documents.ts";
import {
  changed,
  type Choice,
  hasWorked,
  type Input,
  type Mutation,
  mutationCall,
  type Slot,
} from "./mutation.ts";

/** For the first partner, for those who start from what worked for that one, and for one argument. */
const TRIES = { lead: 150, follower: 12, optional: 12 };

export interface Found {
  input: Input;
  /** False if no try did its work, and `input` only got furthest. */
  works: boolean;
  /** What it did to tables. */
  writes: Set<string>;
}

/** The first partners who have rows for it to work on. The others start from what they find. */
const leadsOf = memo(
  (_: Api, { coordinate }: Mutation) => coordinate,
  async (served: Served, api: Api, mutation: Mutation): Promise<Caller[]> => {
    const [callers, count] = [callersOf(api), api.run.config.gate.partners];
    const leads: Caller[] = [];
    for (const caller of callers) {
      if (leads.length === count) break;
      const real = await gather(mutation.slots, (slot) =>
        realChoices({ api, served, caller }, mutation, slot),
      );
      if (real.length > 0) leads.push(caller);
    }
    return leads.length > 0 ? leads : callers.slice(0, count);
  },
);

const found = memo(
  ({ caller }: Asker, { coordinate }: Mutation) => `${caller.label} ${coordinate}`,
  async (served: Served, asker: Asker, mutation: Mutation): Promise<Found> => {
    const { api, caller } = asker;
    const leads = await leadsOf(served, api, mutation);
    const tries = leads.includes(caller) ? TRIES.lead : TRIES.follower;
    for (const lead of leads.includes(caller) ? leads.slice(0, leads.indexOf(caller)) : leads) {
      const { input, works } = await workingInput({ ...asker, caller: lead }, mutation);
      if (!works) continue;
      const own = await withOwnRows(asker, mutation, input);
      // With no row of its own to name, nothing else will work either.
      const lacksRows = [...input].some(([slot, choice]) => choice.row && own.get(slot) === choice);
      return search(asker, mutation, [own], lacksRows ? 1 : TRIES.follower);
    }
    return search(asker, mutation, seedsOf(api, mutation), tries);
  },
);

/** The answer on the side that calls are made up for. Searches for different things meet the same calls. */
export const tryOut = memo(
  ({ caller, source, variables }: Call) => JSON.stringify([caller.label, source, variables]),
  (served: Served, call: Call): Promise<Answer> => served.read((side) => makeCall(side, call)),
);

export function workingInput(asker: Asker, mutation: Mutation): Promise<Found> {
  return found(asker.served, asker, mutation);
}

/** A call that works, with each optional argument that can be added, and no amount of 1 that can be raised. */
export async function filledInput(asker: Asker, mutation: Mutation, input: Input): Promise<Input> {
  let filled = input;
  for (const slot of mutation.slots) {
    const given = input.get(slot);
    const isUnit = isAmount(slot, input) && Number(given?.value) === 1;
    const choices = given
      ? (isUnit ? [3, 2] : []).map((amount) => ({ value: filling(slot, amount) }))
      : (await likelyChoices(asker, mutation, slot)).slice(0, TRIES.optional);
    for (const choice of choices) {
      const fuller = changed(filled, slot, choice);
      const call = mutationCall(asker, mutation, fuller);
      if (!hasWorked(mutation, await tryOut(asker.served, call))) continue;
      filled = fuller;
      break;
    }
  }
  return filled;
}

/**
 * Changes one argument at a time. A new error means that a guard has been passed, so the search
 * goes on from there. When that leads nowhere it tries combinations, the same ones on each run.
 */
async function search(
  asker: Asker,
  mutation: Mutation,
  seeds: Input[],
  tries: number,
): Promise<Found> {
  const choices = new Map<Slot, Choice[]>();
  for (const slot of mutation.slots) choices.set(slot, await likelyChoices(asker, mutation, slot));
  const combination = (pick: (choices: Choice[]) => Choice | undefined): Input =>
    mutation.slots.reduce<Input>(
      (input, slot) => changed(input, slot, pick(choices.get(slot) ?? [])),
      new Map(),
    );
  const guess = combination(([first]) => first);
  const bare = mutation.slots.reduce(
    (input, slot) => (slot.isOptional ? changed(input, slot, undefined) : input),
    guess,
  );
  // Two texts may both have to name a row, with one error for the lack of either.
  let real = guess;
  for (const [slot, choice] of guess)
    real = changed(real, slot, (await realChoices(asker, mutation, slot))[0] ?? choice);
  const random = seededRandom();

  const starts = [...seeds, guess, bare, real];
  const queue = [...starts];
  const [tried, outcomes] = [new Set<string>(), new Set<string>()];
  let furthest = guess;
  for (let turn = 0; turn < tries * 4 && tried.size < tries; turn++) {
    const input = queue.shift() ?? combination((all) => all[Math.floor(random() * all.length)]);
    const call = mutationCall(asker, mutation, input);
    if (tried.has(JSON.stringify(call.variables))) continue;
    tried.add(JSON.stringify(call.variables));

    const answer = await tryOut(asker.served, call);
    if (hasWorked(mutation, answer)) return { input, works: true, writes: answer.writes };
    if (outcomes.has(outcomeOf(answer))) continue;
    outcomes.add(outcomeOf(answer));
    furthest = input;
    const waiting = queue.splice(0, Math.max(0, starts.length - turn - 1));
    queue.unshift(...waiting, ...nextTries(input, choices, answer));
  }
  return { input: furthest, works: false, writes: new Set() };
}

/** Each slot's first choice, then each one's second; but first of all those that the error names. */
function nextTries(input: Input, choices: Map<Slot, Choice[]>, { errors }: Answer): Input[] {
  const plain = (text: string): string => text.toLowerCase().replace(/[^a-z]/g, "");
  const complaint = plain(errors.map(({ code, message }) => code + message).join());
  const ranked = [...choices].flatMap(([slot, all]) => {
    const isNamed = complaint.includes(
      plain(slot.name).replace(/(?<=.)(id|code|key|name|number)$/, ""),
    );
    return [...all, ...(slot.isOptional ? [undefined] : [])].map((choice, rank) => ({
      input: changed(input, slot, choice),
      rank: isNamed ? rank / 4 : rank,
    }));
  });
  return ranked.sort((a, b) => a.rank - b.rank).map((each) => each.input);
}

function outcomeOf({ errors }: Answer): string {
  return errors.map(({ code, message }) => `${code} ${message.replace(/\S*\d\S*/g, "")}`).join();
}

/** Another partner's input, with this caller's rows in place of that one's. */
async function withOwnRows(asker: Asker, mutation: Mutation, input: Input): Promise<Input> {
  let own = input;
  for (const slot of input.keys()) {
    const [first] = await realChoices(asker, mutation, slot);
    const isNewText = slot.type.name === "String" && !input.get(slot)?.row;
    if (first?.row && !isNewText) own = changed(own, slot, first);
  }
  return own;
}

/** The arguments that the contract's operations give it. */
function seedsOf({ version }: Api, { field, slots }: Mutation): Input[] {
  const given: Row[] = [];
  for (const { source, variables } of operationsOf(version)) {
    visit(parse(source), {
      [Kind.FIELD]({ name, arguments: args = [] }) {
        if (name.value !== field.name) return;
        given.push(
          Object.fromEntries(
            args.map((each) => [each.name.value, valueFromASTUntyped(each.value, variables)]),
          ),
        );
      },
    });
  }
  return given.map((args) =>
    slots.reduce<Input>((input, slot) => {
      const value = slot.path.reduce<unknown>(
        (outer, key) => (outer as Row | null | undefined)?.[key],
        args,
      );
      return changed(input, slot, value === undefined ? undefined : { value });
    }, new Map()),
  );
}

/** Park and Miller's generator. */
function seededRandom(): () => number {
  let state = 20_011;
  return () => (state = (state * 48_271) % 2_147_483_647) / 2_147_483_647;
}
