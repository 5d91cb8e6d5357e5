// Real values for lookups and functions, taken from the pages that a partner has just read.
import {
  getNamedType,
  type GraphQLArgument,
  isLeafType,
  getNullableType,
  isNullableType,
} from "graphql";
import { exampleOf } from "./examples.ts";
import { type Field, leavesOf, ownArguments, rowTypeOf } from "./fields.ts";
import { type Answer, type Row, valuesIn } from "./probe.ts";

/** Rows by the name of their type, in the order read. Only rows that were read in full count. */
export type Samples = Map<string, Row[]>;

const MAX_TEXT_ARGUMENTS = 3;

export function samplesIn(answers: Answer[]): Samples {
  const samples: Samples = new Map();
  for (const { data, selection } of answers) {
    for (const [{ field, children }, value] of valuesIn(data, selection)) {
      const type = getNamedType(field.type);
      if (children.length === 0 || children.length < leavesOf(type).length) continue;
      const rows = [value]
        .flat()
        .filter((row): row is Row => typeof row === "object" && row !== null);
      samples.set(type.name, samples.get(type.name)?.concat(rows) ?? rows);
    }
  }
  return samples;
}

/** Arguments that name the first and the last row of `samples`, or else plain examples. */
export function argumentSets(field: Field, samples: Samples): Row[] {
  const own = ownArguments(field);
  const fill = (pick: (argument: GraphQLArgument) => unknown): Row =>
    Object.fromEntries(
      own
        .map((argument) => [argument.name, pick(argument)])
        .filter(([, value]) => value != null) as [string, unknown][],
    );

  const named =
    (at: number) =>
    (argument: GraphQLArgument): unknown =>
      namedValue(field, argument, samples, at) ?? exampleOf(argument.type);
  const sets = [
    fill(named(0)),
    fill(named(-1)),
    fill((argument) => (isNullableType(argument.type) ? undefined : named(0)(argument))),
    // A search term has no name to go by, but the texts of a row are likely to find it.
    ...textsOf(field, samples).map((text) =>
      fill(
        (argument) =>
          namedValue(field, argument, samples, 0) ??
          (isText(argument) ? text : exampleOf(argument.type)),
      ),
    ),
  ];
  return sets.filter((set) =>
    own.every((argument) => isNullableType(argument.type) || argument.name in set),
  );
}

/** From a field of that name, in the rows that it returns or in any; `sampleId` is also `Sample.id`. */
function namedValue(
  field: Field,
  { name, type }: GraphQLArgument,
  samples: Samples,
  at: number,
): unknown {
  const wanted = getNullableType(type);
  if (!isLeafType(wanted)) return undefined;
  const owner = name.replace(/Id$/, "").toLowerCase();
  const sources = [
    ...[rowTypeOf(field).name, ...samples.keys()].map((typeName) => [typeName, name] as const),
    ...[...samples.keys()]
      .filter((typeName) => typeName.toLowerCase() === owner)
      .map((typeName) => [typeName, "id"] as const),
  ];
  for (const [typeName, key] of sources) {
    const value = samples
      .get(typeName)
      ?.filter((row) => row[key] != null)
      .at(at)?.[key];
    if (value !== undefined && accepts(wanted, value)) return value;
  }
  return undefined;
}

function textsOf(field: Field, samples: Samples): unknown[] {
  const rowType = rowTypeOf(field);
  const row = samples.get(rowType.name)?.[0] ?? {};
  const texts = leavesOf(rowType)
    .filter(isText)
    .map(({ name }) => row[name]);
  return texts.filter((text) => text != null).slice(0, MAX_TEXT_ARGUMENTS);
}

function isText({ type }: Field | GraphQLArgument): boolean {
  return String(getNullableType(type)) === "String";
}

function accepts(type: { parseValue(value: unknown): unknown }, value: unknown): boolean {
  try {
    type.parseValue(value);
    return true;
  } catch {
    return false;
  }
}
