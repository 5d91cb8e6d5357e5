// Contracts have money as Float, and an amount may have 19 digits. graphql-js's own Float holds
// only doubles, so where money is served, another scalar of that name takes its place.
import {
  type FloatValueNode,
  getNamedType,
  GraphQLError,
  GraphQLFloat,
  GraphQLList,
  GraphQLNonNull,
  GraphQLScalarType,
  type GraphQLType,
  type IntValueNode,
  isListType,
  isNonNullType,
  type ValidationRule,
} from "graphql";
import { TYPES } from "postgraphile/@dataplan/pg";
import { ExactNumber, markNumbers, numberOf } from "../../common/exact-json.ts";
import { parsing } from "./scalars.ts";

/** Below this a double holds every cent and every microsecond, and above the other no amount lies. */
const [DIGITS_COUNT_FROM, DIGITS_COUNT_TO] = [1e9, 1e19];

function needsDigits(value: unknown): value is ExactNumber {
  if (!(value instanceof ExactNumber)) return false;
  const size = Math.abs(value.valueOf());
  return size >= DIGITS_COUNT_FROM && size < DIGITS_COUNT_TO && value.isBeyondDouble;
}

const EXACT = {
  ...parsing((value) => (needsDigits(value) ? value : GraphQLFloat.parseValue(asDouble(value)))),
  serialize(value: unknown): unknown {
    // An amount comes from its codec as text.
    const amount = typeof value === "string" && /^-?\d+(\.\d+)?$/.test(value) && numberOf(value);
    return needsDigits(amount) ? markNumbers(amount) : GraphQLFloat.serialize(value);
  },
};

const ExactFloat = new GraphQLScalarType({ ...GraphQLFloat.toConfig(), ...EXACT });

/** The nearest double. A number that is too large or too small to have one stays, to be refused. */
export function asDouble(value: unknown): unknown {
  if (!(value instanceof ExactNumber)) return value;
  const double = value.valueOf();
  return (double === 0 || !Number.isFinite(double)) && value.isBeyondDouble ? value : double;
}

/** graphql-js would make infinity of the literal 1e400, and 0 of 1e-400. */
export const floatsInRange: ValidationRule = (context) => {
  const check = (node: FloatValueNode | IntValueNode): void => {
    if (getNamedType(context.getInputType()) !== GraphQLFloat) return;
    if (typeof asDouble(numberOf(node.value)) === "number") return;
    const message = `Float cannot represent ${node.value}, which is beyond its range.`;
    context.reportError(new GraphQLError(message, { nodes: node }));
  };
  return { FloatValue: check, IntValue: check };
};

const servesMoney = (build: GraphileBuild.Build): boolean =>
  build.input.pgRegistry.pgCodecs.money === TYPES.money;

/** The same lists and non-nulls around another type. */
export function withNamedType(type: GraphQLType, named: GraphQLType): GraphQLType {
  if (isNonNullType(type)) return new GraphQLNonNull(withNamedType(type.ofType, named) as never);
  return isListType(type) ? new GraphQLList(withNamedType(type.ofType, named)) : named;
}

function retyped<Member extends { type: GraphQLType }>(
  member: Member,
  build: GraphileBuild.Build,
): Member {
  const isFloat = servesMoney(build) && getNamedType(member.type) === GraphQLFloat;
  return isFloat ? { ...member, type: withNamedType(member.type, ExactFloat) } : member;
}

export const ExactFloatPlugin: GraphileConfig.Plugin = {
  name: "StillgateExactFloatPlugin",
  schema: {
    hooks: {
      // A domain's scalar is a copy of Float.
      GraphQLScalarType: (scalar) =>
        scalar.serialize === GraphQLFloat.serialize
          ? { ...scalar, ...EXACT, extensions: { ...scalar.extensions, ...EXACT.extensions } }
          : scalar,
      GraphQLObjectType_fields_field: retyped,
      GraphQLObjectType_fields_field_args_arg: retyped,
      GraphQLInterfaceType_fields_field: retyped,
      GraphQLInterfaceType_fields_field_args_arg: retyped,
      GraphQLInputObjectType_fields_field: retyped,
    },
  },
};
