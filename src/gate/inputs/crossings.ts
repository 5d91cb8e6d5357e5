// Calls by one partner with the rows of another in their arguments.
import { isEnumType } from "graphql";
import { gather } from "../compare/api.ts";
import { selectEachAs } from "../compare/as-caller.ts";
import { type Call, leavesIn } from "../compare/call.ts";
import { literalRow, tableOn } from "../compare/tables.ts";
import type { Side } from "../rehearsal/side.ts";
import { likelyChoices, noSuchRow, realChoices } from "./choices.ts";
import type { Asker } from "./documents.ts";
import { changed, type Choice, type Input, type Mutation, mutationCall } from "./mutation.ts";
import { type Meaning, meaningsOf, samplesOf } from "./samples.ts";
import { workingInput } from "./search.ts";

/** Of the other partner's rows, for each argument. */
const FOREIGN_ROWS = 4;
/** A shorter value could be anybody's. */
const MIN_TELLING_LENGTH = 4;

/** A call by one partner, with another partner's rows in its arguments. */
export interface Crossing {
  call: Call;
  /** The same call, naming rows that do not exist. */
  blank: Call;
  other: Asker;
  /** The other partner's rows that it names, and their values which the caller has in no row of its own. */
  rows: NonNullable<Choice["row"]>[];
  telling: string[];
}

export async function crossingsBy(
  asker: Asker,
  other: Asker,
  mutation: Mutation,
): Promise<Crossing[]> {
  const { input, works } = await workingInput(asker, mutation);
  const swaps = await gather(mutation.slots, async (slot) => {
    const meanings = meaningsOf(asker, slot.name, slot.type, mutation.homes).filter(
      ({ isKey }) => isKey,
    );
    const foreign = (await realChoices(other, mutation, slot)).filter(({ row }) => row);
    // Post 1 may be the caller's own, though tag 1 is the other's.
    const isOwn = async ({ row }: Choice): Promise<boolean> =>
      row === undefined ||
      asker.served.read((side) => seesAny(side, asker, meanings, row.values[row.field]));
    const hidden: Choice[] = [];
    for (const choice of foreign.slice(0, FOREIGN_ROWS ** 2)) {
      if (hidden.length < FOREIGN_ROWS && !(await isOwn(choice))) hidden.push(choice);
    }
    return hidden.map((choice) => ({ slot, choice }));
  });
  if (!works && swaps.length === 0) return [];
  const swapped = swaps.map(({ slot, choice }) => changed(input, slot, choice));
  const all = swaps.reduceRight(
    (each: Input, { slot, choice }) => changed(each, slot, choice),
    input,
  );
  // The row may hold the value that is sent already, so each status is tried on it.
  const relabelled = await gather(
    mutation.slots.filter(({ type }) => isEnumType(type)),
    async (slot) =>
      (await likelyChoices(asker, mutation, slot))
        .slice(0, FOREIGN_ROWS)
        .map((label) => changed(all, slot, label)),
  );
  return Promise.all(
    [input, ...swapped, all, ...relabelled].map(async (each): Promise<Crossing> => {
      const rows = swaps.flatMap(
        ({ slot, choice }) => (each.get(slot) === choice && choice.row) || [],
      );
      const call = mutationCall(asker, mutation, each);
      const own = leavesIn([
        call.variables,
        await gather(rows, ({ type }) => samplesOf(asker, type)),
      ]);
      const values = leavesIn(rows.map((row) => row.values));
      const blank = swaps
        .filter(({ slot, choice }) => each.get(slot) === choice)
        .reduce((rest, { slot }) => changed(rest, slot, noSuchRow(slot)[0]), each);
      return {
        call,
        blank: mutationCall(asker, mutation, blank),
        other,
        rows,
        telling: values.filter(
          (value) => value.length >= MIN_TELLING_LENGTH && !own.includes(value),
        ),
      };
    }),
  );
}

/** Whether the caller has a row with this value in one of these fields. */
export async function seesAny(
  side: Side,
  { api, caller }: Pick<Asker, "api" | "caller">,
  fields: Pick<Meaning, "type" | "field">[],
  value: unknown,
): Promise<boolean> {
  const statements = fields.map(({ type, field }) => {
    const { from, values } = tableOn(side, api, { type, fields: [field] });
    return `select from ${from} where ${values.join()} = ${literalRow([String(value)])} limit 1`;
  });
  const selections = await selectEachAs({ side, api, caller }, statements);
  return selections.some((selection) => "rows" in selection && selection.rows.length > 0);
}
