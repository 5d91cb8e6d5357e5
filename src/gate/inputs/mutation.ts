// A mutation's arguments as a flat list of slots, and the calls that fill them.
import {
  getNamedType,
  getNullableType,
  type GraphQLInputType,
  type GraphQLNamedType,
  isInputObjectType,
  isListType,
  isNonNullType,
  isNullableType,
} from "graphql";
import { has, qualifiedName } from "../../catalog/objects/model.ts";
import { memo } from "../../common/memo.ts";
import type { Api, Served } from "../compare/api.ts";
import type { Answer, Call, Row } from "../compare/call.ts";
import { type Field, fieldsOf } from "../compare/fields.ts";
import { fieldOf, nameOf, objectBehind, viewsOf } from "../compare/sources.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import { type Asker, parenthesized, payloadSelection } from "./documents.ts";

const MAX_DEPTH = 4;
const MAX_SLOTS = 40;

export interface Slot {
  /** From the argument down. A 0 is the first item of a list of objects. */
  path: (string | number)[];
  name: string;
  type: GraphQLNamedType;
  isList: boolean;
  isOptional: boolean;
}

export interface Choice {
  value: unknown;
  /** The real row that it comes from, if it picks that row out. */
  row?: { type: string; field: string; key: unknown; values: Row };
}

/** A slot that it lacks is left out of the call. */
export type Input = ReadonlyMap<Slot, Choice>;

export interface Mutation {
  field: Field;
  /** `Mutation.registerSample` */
  coordinate: string;
  /** The qualified name of its function. A plugin's has none. */
  routine: string | undefined;
  slots: Slot[];
  /** The types that it returns or writes, the likeliest to be its subject first. */
  homes: string[];
  /** The names of the tables that it may write. */
  tables: string[];
  /** The code of the functions and constraints that it reaches. */
  code: string[];
  /** A plugin, or code whose writes cannot be told. */
  isOpaque: boolean;
}

export function mutationsOf(api: Api, served: Served): Mutation[] {
  return mutationsIn(served, api);
}

const mutationsIn = memo(
  ({ version }: Api) => version.name,
  (served: Served, api: Api): Mutation[] => {
    const type = served.schema.getMutationType();
    const live = served.built.schema;
    const dependencies = dependenciesOf(served.side.objects, api.version.settings);
    return (type ? fieldsOf(type) : []).map((field) => {
      const routine = objectBehind(fieldOf(live, type?.name ?? "", field.name));
      const { reached, written } = dependencies.of(routine ?? "");
      const results = fieldsOf(getNamedType(field.type)).map(
        (each) => getNamedType(each.type).name,
      );
      const views = [...viewsOf(live)];
      const named = views.filter(([name]) => field.name.toLowerCase().includes(name.toLowerCase()));
      const above = views.filter(([, resource]) =>
        [...dependencies.of(qualifiedName(nameOf(resource))).reached].some((table) =>
          written.has(table),
        ),
      );
      return {
        field,
        coordinate: `${type?.name ?? ""}.${field.name}`,
        routine,
        slots: field.args
          .flatMap(({ name, type: given }) => slotsIn([name], given))
          .slice(0, MAX_SLOTS),
        homes: [
          ...new Set([
            ...named.map(([name]) => name).sort((a, b) => b.length - a.length),
            ...results.slice(0, 2),
            ...above.map(([name]) => name),
          ]),
        ],
        tables: [...written].map(qualifiedName),
        code: [...reached].map(({ code }) => code).filter(Boolean),
        isOpaque: routine === undefined || [...reached].some((each) => has(each, "opaque")),
      };
    });
  },
);

function slotsIn(path: Slot["path"], type: GraphQLInputType): Slot[] {
  const [name, named] = [String(path.at(-1)), getNamedType(type)];
  const isList = isListType(getNullableType(type));
  if (name === "clientMutationId") return [];
  if (!isInputObjectType(named))
    return [{ path, name, type: named, isList, isOptional: isNullableType(type) }];
  if (path.length >= MAX_DEPTH) return [];
  const within = isList ? [...path, 0] : path;
  return Object.values(named.getFields()).flatMap((field) =>
    slotsIn([...within, field.name], field.type),
  );
}

export function changed(input: Input, slot: Slot, choice: Choice | undefined): Input {
  const copy = new Map(input);
  if (choice) copy.set(slot, choice);
  else copy.delete(slot);
  return copy;
}

/** `follows` is the call that is made just before it. */
export function mutationCall(
  { api, caller }: Asker,
  { field }: Mutation,
  input: Input,
  follows?: Call,
): Call {
  const definitions = parenthesized(
    field.args.map(({ name, type }) => `$${name}: ${String(type)}`),
  );
  const given = parenthesized(field.args.map(({ name }) => `${name}: $${name}`));
  const rows = [...input.values()].flatMap(({ row }) => row ?? []);
  return {
    api,
    caller,
    source: `mutation${definitions} { ${field.name}${given} ${payloadSelection(field)} }`,
    variables: variablesOf(field, input),
    origin: { field: field.name },
    isMutation: true,
    names: [...(follows?.names ?? []), ...rows.map(({ type, key }) => `${type} ${String(key)}`)],
    ...(follows && { follows }),
  };
}

/** Whether a call did its work. That is to write a row, unless it has no table to write. */
export function hasWorked({ tables, isOpaque }: Mutation, { writes, errors }: Answer): boolean {
  return writes.size > 0 || (errors.length === 0 && tables.length === 0 && !isOpaque);
}

/** One call, whose lists of objects hold the items of both inputs. */
export function listCall(asker: Asker, mutation: Mutation, input: Input, other: Input): Call {
  const seconds = [...other]
    .filter(([{ path }]) => path.includes(0))
    .map(
      ([slot, choice]) =>
        [{ ...slot, path: slot.path.with(slot.path.indexOf(0), 1) }, choice] as const,
    );
  return mutationCall(asker, mutation, new Map([...input, ...seconds]));
}

function variablesOf({ args }: Field, input: Input): Row {
  const objects = args.filter(({ type }) => isNonNullType(type) && isInputObjectType(type.ofType));
  const variables: Row = Object.fromEntries(objects.map(({ name }) => [name, {}]));
  for (const [{ path, name }, { value }] of input) {
    let holder = variables;
    for (const [at, key] of path.slice(0, -1).entries()) {
      holder[key] ??= typeof path[at + 1] === "number" ? [] : {};
      holder = holder[key] as Row;
    }
    holder[name] = value;
  }
  return variables;
}

export function neverWrote(): Uncheckable {
  return new Uncheckable("NO_WORKING_CALL", "no call of it wrote a row");
}
