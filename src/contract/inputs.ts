// Which field of a row an input stands for. A contract is only SDL, so the names must tell.
import {
  getNamedType,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLObjectType,
  type GraphQLSchema,
  isEnumType,
  isInputObjectType,
  isNonNullType,
  isObjectType,
} from "graphql";
import { memo } from "../common/memo.ts";

type Field = GraphQLField<unknown, unknown>;

const ORDERING = /^(.+)_(?:ASC|DESC)$/;

/**
 * The coordinate of the row's field, such as `Order.note`, by that of each input that stands for it:
 * `OrderCondition.note`, `CreateOrderInput.note`, `OrdersOrderBy.NOTE_ASC`, `Query.orderByNote(note:)`.
 * The `clear` of a generated mutation names fields in strings: `UpdateOrderInput.clear.note`.
 */
export const fieldsBehindInputs = memo(
  () => "",
  (schema: GraphQLSchema): Map<string, string> => {
    const behind = new Map<string, string>();
    const seen = new Set<GraphQLNamedType>();
    const link = (input: GraphQLNamedType, row: GraphQLObjectType | undefined): void => {
      if (!row || seen.has(input)) return;
      seen.add(input);
      const fields = row.getFields();
      if (isEnumType(input)) {
        const names = new Map(Object.keys(fields).map((name) => [plainName(name), name]));
        for (const { name } of input.getValues()) {
          const field = names.get(plainName(ORDERING.exec(name)?.[1] ?? "-"));
          if (field) behind.set(`${input.name}.${name}`, `${row.name}.${field}`);
        }
      }
      for (const { name, type } of isInputObjectType(input)
        ? Object.values(input.getFields())
        : []) {
        const field = fields[name];
        if (field) behind.set(`${input.name}.${name}`, `${row.name}.${name}`);
        for (const each of !field && name === "clear" ? Object.keys(fields) : [])
          behind.set(`${input.name}.clear.${each}`, `${row.name}.${each}`);
        link(getNamedType(type), field ? rowTypeOf(field) : row);
      }
    };

    for (const owner of Object.values(schema.getTypeMap()).filter(isObjectType)) {
      for (const field of Object.values(owner.getFields())) {
        const row = owner === schema.getMutationType() ? writtenBy(field) : rowTypeOf(field);
        for (const { type } of field.args) link(getNamedType(type), row);
        if (!row || owner !== schema.getQueryType() || !isLookup(field, row)) continue;
        for (const { name } of field.args)
          behind.set(`${owner.name}.${field.name}(${name}:)`, `${row.name}.${name}`);
      }
    }
    return behind;
  },
);

/** What is left of a name in any of SQL's and GraphQL's spellings. */
export function plainName(name: string): string {
  return name.replace(/[\W_]/g, "").toLowerCase();
}

/** Looks through lists, connections and edges. */
export function rowTypeOf({ type }: Field): GraphQLObjectType | undefined {
  const named = getNamedType(type);
  if (!isObjectType(named)) return undefined;
  const { pageInfo, nodes, cursor, node } = named.getFields();
  const inner = (pageInfo && nodes) ?? (cursor && node);
  return inner ? rowTypeOf(inner) : named;
}

/** A payload has the row's parents too, but only the row has an edge or most of the input's names. */
export function writtenBy({ type, args }: Field): GraphQLObjectType | undefined {
  const payload = getNamedType(type);
  const given = args
    .map((each) => getNamedType(each.type))
    .filter(isInputObjectType)
    .flatMap((input) => Object.keys(input.getFields()));
  const candidates = Object.values(isObjectType(payload) ? payload.getFields() : {}).flatMap(
    (field) => {
      const row = field.name === "query" ? undefined : rowTypeOf(field);
      const isEdge = row !== getNamedType(field.type);
      const shared = given.filter((name) => row?.getFields()[name]).length;
      return row ? { row, likeness: isEdge ? given.length + 1 : shared } : [];
    },
  );
  return candidates.toSorted((a, b) => b.likeness - a.likeness)[0]?.row;
}

function isLookup({ type, args }: Field, row: GraphQLObjectType): boolean {
  return (
    type === row && args.every((each) => isNonNullType(each.type) && row.getFields()[each.name])
  );
}
