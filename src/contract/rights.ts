// The names by which a key is limited, and which of them each field needs. A contract is only SDL,
// so its shapes must tell.
import {
  getNamedType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLSchema,
  isAbstractType,
  isObjectType,
} from "graphql";
import { memo } from "../common/memo.ts";
import { rowTypeOf } from "./inputs.ts";
import { isValue } from "./plain-fields.ts";

type Field = GraphQLField<unknown, unknown>;

/** All that a key can be allowed: types of rows, mutations, and root fields that give no row. */
export function rightsIn(schema: GraphQLSchema): string[] {
  const needs = Object.values(schema.getTypeMap()).flatMap((type) =>
    fieldsOf(type).flatMap((field) => rightsFor(schema, type, field)),
  );
  return [...new Set(needs)].sort();
}

/** What a key needs, all of it, to select a field. */
export function rightsFor(schema: GraphQLSchema, parent: GraphQLNamedType, field: Field): string[] {
  const rows = rowsIn(schema);
  const reached = (each: Field): string[] => {
    const type = getNamedType(each.type);
    const types = isAbstractType(type) ? schema.getPossibleTypes(type) : [rowTypeOf(each)];
    return types.flatMap((row) => (row && rows.has(row) ? row.name : []));
  };
  const [type, query] = [getNamedType(field.type), schema.getQueryType()];
  if (parent === schema.getMutationType()) return [field.name, ...reached(field)];
  if (parent !== query && parent !== schema.getSubscriptionType()) {
    return rows.has(parent) ? [parent.name, ...reached(field)] : reached(field);
  }
  // The feed leaves out what a key may not read, and `node` is judged by its argument.
  const isOpen = type === query || field.name === "nodeId" || field.name.startsWith("__");
  if (isOpen || isFeed(type) || isNodeLookup(schema, parent, field)) return [];
  // That an event has come tells of its row, whatever is selected.
  const given = isPayload(schema, type) ? fieldsOf(type).flatMap(reached) : reached(field);
  return given.length > 0 ? given : [field.name];
}

export function isNodeLookup(
  schema: GraphQLSchema,
  parent: GraphQLNamedType,
  field: Field,
): boolean {
  return (
    parent === schema.getQueryType() &&
    field.name === "node" &&
    isAbstractType(getNamedType(field.type))
  );
}

/** Whether the type is the feed's `Change`. A project without a feed may have a table of that name. */
function isChange(schema: GraphQLSchema, type: GraphQLNamedType): boolean {
  return type.name === "Change" && isFeed(schema.getType("ChangesConnection"));
}

function isFeed(type: GraphQLNamedType | undefined): boolean {
  return fieldsOf(type).some((field) => getNamedType(field.type).name === "ChangesPageInfo");
}

/** Every object type but those that only carry rows, and values such as an interval. */
const rowsIn = memo(
  () => "",
  (schema: GraphQLSchema): Set<GraphQLNamedType> => {
    const roots = [schema.getQueryType(), schema.getMutationType(), schema.getSubscriptionType()];
    const rows = Object.values(schema.getTypeMap())
      .filter(({ name }) => !name.startsWith("__"))
      .flatMap(fieldsOf)
      .flatMap((field) => {
        const type = rowTypeOf(field);
        if (!type || roots.includes(type) || isPayload(schema, type) || isChange(schema, type))
          return [];
        // The rows of a view without a key look like values, but can be ordered or picked. A set
        // of ranges that a function gives must not make a right of every row's range.
        const isOfView = field.args.some(({ name }) => name === "orderBy" || name === "condition");
        return isValue(type) && !isOfView ? [] : type;
      });
    return new Set(rows);
  },
);

function isPayload(schema: GraphQLSchema, type: GraphQLNamedType): boolean {
  return (
    type.name.endsWith("Payload") &&
    [schema.getMutationType(), schema.getSubscriptionType()]
      .flatMap(fieldsOf)
      .some((field) => getNamedType(field.type) === type)
  );
}

function fieldsOf(type: GraphQLNamedType | null | undefined): Field[] {
  return isObjectType(type) ? Object.values(type.getFields()) : [];
}
