import {
  getNamedType,
  getNullableType,
  type GraphQLArgument,
  isEnumType,
  isListType,
  isNullableType,
} from "graphql";
import { qualifiedName } from "../../catalog/objects/model.ts";
import { gather } from "../compare/api.ts";
import type { Row } from "../compare/call.ts";
import { argumentOf, type Field, leavesOf, ownArguments, rowTypeOf } from "../compare/fields.ts";
import { fieldOf, nameOf, objectBehind, viewsOf } from "../compare/sources.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Aim } from "./aim.ts";
import type { Asker } from "./documents.ts";
import { meaningsOf, samplesOf, varied } from "./samples.ts";
import { around, converted, exampleOf, farExampleOf, inOtherCase, MOMENT } from "./values.ts";

const MAX_SETS = 8;
const MAX_BOUNDS = 4;
const MAX_NUMBERS = 24;
const MAX_WORDS = 4;

/** A type, and those of its fields whose values are worth sending. */
type Source = [type: string, fields: string[]];

/** Arguments for a lookup or a function, from the caller's own rows where they tell. */
export async function argumentSets(asker: Asker, owner: string, field: Field): Promise<Row[]> {
  const own = ownArguments(field);
  const choices = await Promise.all(
    own.map((argument) => choicesFor(asker, owner, field, argument)),
  );
  const count = Math.min(MAX_SETS, Math.max(1, ...choices.map(({ length }) => length)));
  const setAt = (at: number, among: (argument: GraphQLArgument) => boolean): Row =>
    Object.fromEntries(
      own.flatMap((argument, index) => {
        const values = choices[index] ?? [];
        return among(argument) && values.length > 0
          ? [[argument.name, values[at % values.length]]]
          : [];
      }),
    );
  const isRequired = ({ type }: GraphQLArgument): boolean => !isNullableType(type);
  const sets = [
    ...Array.from({ length: count }, (_, at) => setAt(at, () => true)),
    setAt(0, isRequired),
    ...twinsAmong(own)
      .slice(0, MAX_BOUNDS)
      .map(({ name, type }) => ({ ...setAt(0, () => true), [name]: farExampleOf(type) })),
    ...widest(asker, owner, field).map((ends) => ({ ...setAt(0, isRequired), ...ends })),
  ];
  const complete = sets.filter((set) => own.filter(isRequired).every(({ name }) => name in set));
  return [...new Map(complete.map((set) => [JSON.stringify(set), set])).values()];
}

/** Two arguments of one type may be the ends of a range, which one value for both would leave empty. */
function twinsAmong(own: GraphQLArgument[]): GraphQLArgument[] {
  const hasTwin = ({ name, type }: GraphQLArgument): boolean =>
    own.some((other) => other.name !== name && getNamedType(other.type) === getNamedType(type));
  return own.filter((argument) => hasTwin(argument) && farExampleOf(argument.type) !== undefined);
}

/** Every range as wide as it goes, so that there are rows to page through. SQL's order tells its ends. */
function widest({ served }: Asker, owner: string, field: Field): Row[] {
  const twins = twinsAmong(ownArguments(fieldOf(served.built.schema, owner, field.name) ?? field));
  const isUpper = ({ type }: GraphQLArgument, at: number): boolean =>
    twins.slice(0, at).some((other) => getNamedType(other.type) === getNamedType(type));
  const ends = twins.map(
    (twin, at) => [twin.name, (isUpper(twin, at) ? farExampleOf : exampleOf)(twin.type)] as const,
  );
  return ends.length > 0
    ? [Object.fromEntries(ends.filter(([name]) => argumentOf(field, name)))]
    : [];
}

async function choicesFor(
  asker: Asker,
  owner: string,
  field: Field,
  { name, type }: GraphQLArgument,
): Promise<unknown[]> {
  const wanted = getNamedType(type);
  const home = rowTypeOf(field);
  const valuesOf = async (typeName: string, fields: string[]): Promise<unknown[]> =>
    varied(asker, typeName, await samplesOf(asker, typeName))
      .flatMap((row) => fields.map((each) => row[each]))
      .filter((value) => value != null);

  const [meaning] = meaningsOf(asker, name, wanted, [home.name, owner]);
  // Another argument has no name to go by, but a row's own values of its type are likely to find the row.
  const alike = leavesOf(home)
    .filter(
      (leaf) =>
        getNamedType(leaf.type) === wanted &&
        !asker.api.secrets.fields.has(`${home.name}.${leaf.name}`),
    )
    .map((leaf) => leaf.name);
  const sources: Source[] = meaning
    ? [[meaning.type, [meaning.field]]]
    : [
        [home.name, alike],
        ...(MOMENT.test(wanted.name) ? momentsBeneath(asker, owner, field) : []),
      ];
  const real = await gather(sources, (source) => valuesOf(...source));
  const labels = isEnumType(wanted) ? wanted.getValues().map((value) => value.name) : [];
  const flags = wanted.name === "Boolean" ? [true, false] : [];
  const values = [
    ...new Set([...labels, ...flags, ...real.map((value) => converted(value, wanted))]),
  ];
  const example =
    meaning && values.length > 0 ? [] : [exampleOf(type)].filter((each) => each !== undefined);
  const items = isListType(getNullableType(type)) ? values.map((value) => [value].flat()) : values;
  return [...items.slice(0, MAX_SETS - 1), ...example];
}

/** The dates and times in the views over the tables that a function reads. A period may end on one. */
function momentsBeneath({ api, served }: Asker, owner: string, field: Field): Source[] {
  const live = served.built.schema;
  const dependencies = dependenciesOf(served.side.objects, api.version.settings);
  const { reached } = dependencies.of(objectBehind(fieldOf(live, owner, field.name)) ?? "");
  return [...viewsOf(live)].flatMap(([name, resource]) => {
    const beneath = [...dependencies.of(qualifiedName(nameOf(resource))).reached];
    const type = served.schema.getType(name);
    const moments = (type ? leavesOf(type) : [])
      .filter((leaf) => MOMENT.test(getNamedType(leaf.type).name))
      .map((leaf) => leaf.name)
      .filter((leaf) => !api.secrets.fields.has(`${name}.${leaf}`));
    const sharesTable = beneath.some((each) => each.kind === "table" && reached.has(each));
    return sharesTable && moments.length > 0 ? [[name, moments] satisfies Source] : [];
  });
}

/** From the first and the last set, each number and text through the literals in the code that changed. */
export function setsAtLiterals(aim: Aim, field: Field, sets: Row[]): Row[] {
  const bases = sets.filter((_, at) => at === 0 || at === sets.length - 1);
  const numbers = [-1, 0, ...aim.numbers.flatMap((number) => [...around([number]), 2 * number])]
    .filter(Number.isSafeInteger)
    .slice(0, MAX_NUMBERS);
  const words = aim.words.slice(0, MAX_WORDS);
  return ownArguments(field).flatMap(({ name, type }) => {
    const wanted = String(getNullableType(type));
    const values = {
      Int: numbers.filter((number) => Math.abs(number) < 2 ** 31),
      Float: numbers,
      BigInt: numbers.map(String),
      BigFloat: numbers.map(String),
      String: ["", "%", ...words, ...words.map(inOtherCase)],
    }[wanted];
    return bases.flatMap((set) => (values ?? []).map((value) => ({ ...set, [name]: value })));
  });
}
