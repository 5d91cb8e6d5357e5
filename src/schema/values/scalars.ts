import {
  GraphQLError,
  type GraphQLScalarTypeConfig,
  isScalarType,
  Kind,
  print,
  type ValueNode,
} from "graphql";
import type { PgCodec } from "postgraphile/@dataplan/pg";
import { messageOf } from "../../common/errors.ts";
import { ExactNumber, markNumbers, MAX_JSON_DEPTH, numberOf } from "../../common/exact-json.ts";
import { isRecord } from "../../common/records.ts";
import { unrepresentable } from "./codec.ts";

type Scalar = Omit<GraphQLScalarTypeConfig<unknown, unknown>, "name">;
type Variables = Readonly<Record<string, unknown>> | null | undefined;

declare module "graphql" {
  interface GraphQLScalarTypeExtensions {
    /** It takes an ExactNumber, and takes as a variable whatever it makes of a literal. */
    stillgateKeepsDigits?: boolean;
    /** Its own name, or for a domain's scalar that of the type beneath. */
    stillgateBase?: string | null;
  }
}

const MAX_OID = 2 ** 32 - 1;
const BASE64 = /^[\w+/-]*={0,2}$/;

export function keepsDigits(type: unknown): boolean {
  return isScalarType(type) && type.extensions.stillgateKeepsDigits === true;
}

function refusal(typeName: string, expected: string): GraphQLError {
  return new GraphQLError(`${typeName} takes ${expected}.`);
}

export function withinJsonDepth<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw unrepresentable(`The JSON value nests beyond ${MAX_JSON_DEPTH} levels.`);
  }
}

/** A literal as the variable that means the same. */
function valueOf(node: ValueNode, variables?: Variables): unknown {
  switch (node.kind) {
    case Kind.INT:
    case Kind.FLOAT:
      return numberOf(node.value, "spellings");
    case Kind.STRING:
    case Kind.BOOLEAN:
      return node.value;
    case Kind.NULL:
      return null;
    case Kind.LIST:
      return node.values.map((item) => valueOf(item, variables));
    case Kind.OBJECT:
      return Object.fromEntries(
        node.fields.map(({ name, value }) => [name.value, valueOf(value, variables)]),
      );
    case Kind.VARIABLE:
      return variables?.[node.name.value];
    case Kind.ENUM:
      throw new GraphQLError(`Put ${print(node)} in quotes.`);
  }
}

/** A scalar that reads a literal as it reads a variable, with every digit. */
export function parsing(parseValue: (value: unknown) => unknown): Scalar {
  return {
    parseValue,
    parseLiteral(node, variables) {
      try {
        return parseValue(valueOf(node, variables));
      } catch (error) {
        throw new GraphQLError(messageOf(error), { nodes: node });
      }
    },
    extensions: { stillgateKeepsDigits: true },
  };
}

const isNumber = (value: unknown): value is number | ExactNumber =>
  typeof value === "number" || value instanceof ExactNumber;

/** The stock ones make text of anything: "1,2" of a list, and "[object Object]". */
function textual(stock: Scalar, name: string): Scalar {
  return parsing((value) => {
    if (typeof value !== "string" && !isNumber(value)) throw refusal(name, "a string");
    return stock.parseValue?.(String(value));
  });
}

const SCALARS: Record<string, (stock: Scalar, name: string) => Scalar> = {
  // PostgreSQL would refuse 1.0 and 1e3.
  BigInt: (stock, name) => {
    const { parseValue } = textual(stock, name);
    return parsing((value) =>
      parseValue?.(value instanceof ExactNumber ? numberOf(value.digits) : value),
    );
  },

  // The stock one rounds, and ends at 2^31.
  Oid: (_, name) => ({
    serialize: Number,
    ...parsing((value) => {
      const digits = String(value instanceof ExactNumber ? numberOf(value.digits) : value);
      if (!Array.isArray(value) && /^\d+$/.test(digits) && +digits <= MAX_OID) return +digits;
      throw refusal(name, `a whole number from 0 to ${MAX_OID}`);
    }),
  }),

  JSON: () => ({
    serialize: (value) => withinJsonDepth(() => markNumbers(value)),
    ...parsing((value) => value),
  }),

  KeyValueHash: (_, name) =>
    parsing((hash) => {
      const invalid = (): Error => refusal(name, "an object whose values are strings or null");
      if (!isRecord(hash) || isNumber(hash)) throw invalid();
      const entries = Object.entries(hash).filter(([, value]) => value !== undefined);
      return Object.fromEntries(
        entries.map(([key, value]) => {
          if (typeof value === "object" && value !== null && !isNumber(value)) throw invalid();
          return [key, value === null ? null : (value as string | number | boolean).toString()];
        }),
      );
    }),

  // Node skips what is not Base64, and stops at the first "=".
  Base64EncodedBinary: (_, name) => ({
    ...parsing((value) => {
      const text = typeof value === "string" ? value.replace(/\s/g, "") : undefined;
      if (text === undefined || !BASE64.test(text) || text.replaceAll("=", "").length % 4 === 1) {
        throw refusal(name, "a string in Base64");
      }
      return Buffer.from(text, "base64");
    }),
    extensions: {},
  }),

  LTree: (_, name) => textual({ parseValue: String }, name),
};

/** Scalars that take a value as it was sent, or refuse it. */
export const ExactScalarsPlugin: GraphileConfig.Plugin = {
  name: "StillgateExactScalarsPlugin",
  schema: {
    hooks: {
      build(build) {
        const stringTypeSpec = build.stringTypeSpec.bind(build);
        build.stringTypeSpec = (description, coerce, name) => {
          const stock = stringTypeSpec(description, coerce, name);
          return amended(stock, textual(stock, name ?? "This type"));
        };
        return build;
      },

      GraphQLScalarType(stock, build) {
        const baseName = baseNameOf(stock.name, build);
        const key = Object.keys(SCALARS).find(
          (each) => build.inflection.builtin(each) === baseName,
        );
        const isText = key === "JSON" && build.options.jsonScalarAsString;
        const noted = amended(stock, {
          extensions: { stillgateBase: isText ? "String" : (key ?? baseName) },
        });
        return key === undefined || isText
          ? noted
          : amended(noted, SCALARS[key]?.(stock, stock.name));
      },
    },
  },
};

function amended<Config extends Scalar>(stock: Config, changes: Scalar = {}): Config {
  return { ...stock, ...changes, extensions: { ...stock.extensions, ...changes.extensions } };
}

/** A domain's scalar is a copy of its base type's, under another name. */
function baseNameOf(typeName: string, build: GraphileBuild.Build): string | null {
  const nameOf = (codec: PgCodec): string | null =>
    build.getGraphQLTypeNameByPgCodec(codec, "output");
  let codec = [...build.allPgCodecs].find(
    (each) => each.domainOfCodec && nameOf(each) === typeName,
  );
  while (codec?.domainOfCodec) codec = codec.domainOfCodec;
  return codec ? nameOf(codec) : typeName;
}
