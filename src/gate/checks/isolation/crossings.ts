import { isEnumType } from "graphql";
import { gather } from "../../compare/api.ts";
import { selectAs } from "../../compare/as-caller.ts";
import { type Call, leavesIn } from "../../compare/call.ts";
import { literalRow, tableOn } from "../../compare/tables.ts";
import type { Asker } from "../../inputs/generated.ts";
import { samplesOf } from "../../inputs/samples.ts";
import { likelyChoices, noSuchRow, realChoices } from "../writes/choices.ts";
import {
  changed,
  type Choice,
  type Input,
  type Mutation,
  mutationCall,
} from "../writes/mutation.ts";
import { workingInput } from "../writes/search.ts";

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
  const { input, writes } = await workingInput(asker, mutation);
  const swaps = await gather(mutation.slots, async (slot) => {
    const foreign = (await realChoices(other, mutation, slot))
      .filter(({ row }) => row)
      .slice(0, FOREIGN_ROWS);
    const hidden = await gather(foreign, async (choice) =>
      (await isShared(asker, choice)) ? [] : [choice],
    );
    return hidden.map((choice) => ({ slot, choice }));
  });
  if (!writes && swaps.length === 0) return [];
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

/** Rows that the caller sees too are meant to be shared. */
async function isShared({ api, served, caller }: Asker, { row }: Choice): Promise<boolean> {
  if (!row) return true;
  const selection = await served.read((side) => {
    const {
      from,
      values: [value = ""],
    } = tableOn(side, api, { type: row.type, fields: [row.field] });
    return selectAs(
      { side, api, caller },
      `select from ${from} where ${value} = ${literalRow([String(row.values[row.field])])} limit 1`,
    );
  });
  return "rows" in selection && selection.rows.length > 0;
}
