import {
  getNamedType,
  GraphQLDirective,
  GraphQLInputObjectType,
  GraphQLInterfaceType,
  type GraphQLNamedType,
  GraphQLObjectType,
  GraphQLScalarType,
  GraphQLSchema,
  type GraphQLType,
  GraphQLUnionType,
  isInputObjectType,
  isInterfaceType,
  isIntrospectionType,
  isObjectType,
  isScalarType,
  isUnionType,
} from "graphql";
import { withNamedType } from "../schema/values/float.ts";

type Members = Record<string, { type: GraphQLType; args?: Members }>;

/**
 * A copy of a contract's schema whose scalars read input as the live ones do. Built from SDL, they
 * take anything, and Grafast would then treat a literal that it cannot read as left out.
 */
export function withLiveScalars(contract: GraphQLSchema, live: GraphQLSchema): GraphQLSchema {
  const copyOf = <Type extends GraphQLType | null | undefined>(type: Type): Type =>
    type && (withNamedType(type, copies.get(getNamedType(type).name) ?? type) as Type);
  const retyped = <Each extends Members>(members: Each): Each =>
    Object.fromEntries(
      Object.entries(members).map(([name, member]) => [
        name,
        { ...member, type: copyOf(member.type), args: member.args && retyped(member.args) },
      ]),
    ) as Each;

  const copy = (type: GraphQLNamedType): GraphQLNamedType => {
    if (isScalarType(type)) return readingAs(type, live.getType(type.name));
    if (isIntrospectionType(type)) return type;
    if (isInputObjectType(type)) {
      const config = type.toConfig();
      return new GraphQLInputObjectType({ ...config, fields: () => retyped(config.fields) });
    }
    if (isUnionType(type)) {
      const config = type.toConfig();
      return new GraphQLUnionType({ ...config, types: () => config.types.map(copyOf) });
    }
    if (!isObjectType(type) && !isInterfaceType(type)) return type;
    const { fields, interfaces, ...config } = type.toConfig();
    const members = { fields: () => retyped(fields), interfaces: () => interfaces.map(copyOf) };
    const Type = isObjectType(type) ? GraphQLObjectType : GraphQLInterfaceType;
    return new Type({ ...config, ...members } as never);
  };

  const config = contract.toConfig();
  const copies = new Map(config.types.map((type) => [type.name, copy(type)]));
  return new GraphQLSchema({
    ...config,
    query: copyOf(config.query),
    mutation: copyOf(config.mutation),
    subscription: copyOf(config.subscription),
    types: [...copies.values()],
    directives: config.directives.map((directive) => {
      const { args, ...rest } = directive.toConfig();
      return new GraphQLDirective({ ...rest, args: retyped(args) });
    }),
  });
}

function readingAs(frozen: GraphQLScalarType, live: unknown): GraphQLScalarType {
  if (!isScalarType(live) || live === frozen) return frozen;
  const { parseValue, parseLiteral, extensions } = live;
  // What passes through the contract on its way out has been serialised already.
  const serialize = (value: unknown): unknown => value;
  const reading = { parseValue, parseLiteral, extensions, serialize };
  return new GraphQLScalarType({ ...frozen.toConfig(), ...reading });
}
