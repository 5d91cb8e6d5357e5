// The one way in which a contract shrinks.
import {
  getNamedType,
  type GraphQLNamedType,
  type GraphQLSchema,
  isAbstractType,
  isEnumType,
  isInputObjectType,
  isObjectType,
  isRequiredInputField,
  print,
} from "graphql";
import type { Source } from "../schema/sources/source.ts";
import type { Contract, Retirement } from "./contract.ts";
import { documentWithout } from "./holding-part.ts";
import { fieldsBehindInputs, rowTypeOf, writtenBy } from "./inputs.ts";
import { faultOf } from "./operations.ts";
import { schemaOf } from "./schema.ts";

/** The SDL without these types and fields, whatever needs them, and the types that only they reached. */
export function sdlWithout(sdl: string, names: string[]): string {
  if (names.length === 0) return sdl;
  const whole = schemaOf(sdl);
  const rest = print(documentWithout(sdl, new Set(names), whole));
  const reached = reachedIn(schemaOf(rest));
  const orphans = [...reachedIn(whole)].filter((name) => !reached.has(name));
  return `${print(documentWithout(rest, new Set(orphans), whole))}\n`;
}

/** The types that only `before` has, and the members that only it has of the others. */
export function lostBetween(before: GraphQLSchema, after: GraphQLSchema): string[] {
  return Object.values(before.getTypeMap()).flatMap((type) => {
    const kept = after.getType(type.name);
    if (!kept) return type.name;
    const members = new Set(membersOf(kept));
    return membersOf(type).flatMap((name) => (members.has(name) ? [] : `${type.name}.${name}`));
  });
}

/** A name with what means nothing without it. Only `live` knows the columns of a relation. */
export function withDependents(name: string, schema: GraphQLSchema, live: GraphQLSchema): string[] {
  const types = Object.values(schema.getTypeMap()).filter(isObjectType);
  const mutations = schema.getMutationType();
  const fields = types.flatMap((owner) =>
    Object.values(owner.getFields()).flatMap((field) => {
      const row = owner === mutations ? writtenBy(field) : rowTypeOf(field);
      const isDependent =
        row?.name === name || joinsOn(name, owner.name, field.name, row?.name, live);
      return isDependent ? `${owner.name}.${field.name}` : [];
    }),
  );
  const inputs = [...fieldsBehindInputs(schema)].flatMap(([input, field]) => {
    if (field !== name) return [];
    const [typeName = "", member = ""] = input.split(/[.(]/);
    const type = schema.getType(typeName);
    if (!isInputObjectType(type)) return `${typeName}.${member}`;
    const own = type.getFields()[member];
    if (!own || input !== `${typeName}.${member}`) return [];
    // The database would go on asking for it.
    return isRequiredInputField(own) ? typeName : input;
  });
  return [name, ...fields, ...inputs];
}

/** What `freeze` makes of the database's schema: retired names stay out, though it still has them. */
export function withoutRetired(
  sdl: string,
  retirements: Retirement[],
  live: GraphQLSchema,
): string {
  const schema = schemaOf(sdl);
  const mutation = `${schema.getMutationType()?.name ?? ""}.`;
  return sdlWithout(
    sdl,
    retirements.flatMap((each) => [
      ...withDependents(each.name, schema, live),
      // A mutation that only required the field may return once it does not, with its types.
      ...each.with.filter((name) => name.includes(".") && !name.startsWith(mutation)),
    ]),
  );
}

/** Those that `next` records, and `current` does not. */
export function newRetirements(current: Contract, next: Contract): Retirement[] {
  const known = new Set(current.lifecycle.retirements?.map(({ name }) => name));
  return (next.lifecycle.retirements ?? []).filter(({ name }) => !known.has(name));
}

export function namesOfRetired(retirements: Retirement[]): string[] {
  return retirements.flatMap((each) => [each.name, ...each.with]);
}

/** What is still promised of `current`, once `next` has retired a part. */
export function lessRetired(current: Contract, next: Contract): Contract {
  const sdl = sdlWithout(current.sdl, namesOfRetired(newRetirements(current, next)));
  if (sdl === current.sdl) return current;
  const operations = current.operations.filter(
    (each) => faultOf(each, schemaOf(sdl)) === undefined,
  );
  return { ...current, sdl, operations };
}

/** Whether `owner.field`, which gives rows of `target`, is a relation over the column of `name`. */
function joinsOn(
  name: string,
  owner: string,
  field: string,
  target: string | undefined,
  live: GraphQLSchema,
): boolean {
  const sourceOf = (type = "", member = ""): Source | undefined => {
    const named = live.getType(type);
    return isObjectType(named) ? named.getFields()[member]?.extensions.stillgateSource : undefined;
  };
  const [type, member] = name.split(".");
  const [column, relation] = [sourceOf(type, member), sourceOf(owner, field)];
  if (column?.kind !== "column" || relation?.kind !== "table") return false;
  // A mutation's payload has the relations of its row.
  const mutation = Object.values(live.getMutationType()?.getFields() ?? {}).find(
    (each) => getNamedType(each.type).name === owner,
  );
  const parent = mutation ? writtenBy(mutation)?.name : owner;
  return relation.matches.some(
    (match) =>
      (target === type && match.column === column.column) ||
      (parent === type && "parentColumn" in match && match.parentColumn === column.column),
  );
}

function membersOf(type: GraphQLNamedType): string[] {
  if (isEnumType(type)) return type.getValues().map(({ name }) => name);
  return "getFields" in type ? Object.keys(type.getFields()) : [];
}

function reachedIn(schema: GraphQLSchema): Set<string> {
  const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()];
  const reached = new Set<GraphQLNamedType>(roots.flatMap((each) => each ?? []));
  for (const type of reached) {
    const next = [
      ...(isAbstractType(type) ? schema.getPossibleTypes(type) : []),
      ...("getInterfaces" in type ? type.getInterfaces() : []),
      ...(isInputObjectType(type)
        ? Object.values(type.getFields())
        : Object.values("getFields" in type ? type.getFields() : {}).flatMap((field) => [
            field,
            ...field.args,
          ])
      ).map((each) => getNamedType(each.type)),
    ];
    for (const each of next) reached.add(each);
  }
  return new Set([...reached].map(({ name }) => name));
}
