// The FROM and WHERE of a field's rows, as its source and arguments give them.
import { assertInputObjectType, getNamedType, type GraphQLInputType } from "graphql";
import {
  type PgCodec,
  pgFromExpressionRuntime,
  type PgSelectArgumentDigest,
} from "postgraphile/@dataplan/pg";
import { bakedInputRuntime } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import type { FunctionSource, TableSource } from "../../../schema/sources/source.ts";
import type { Arguments, CallState } from "../call.ts";
import { type Field, NotCompilable } from "../resolve.ts";
import { parameter, type Planner } from "./planner.ts";
import type { Parent } from "./row.ts";

export interface Origin {
  codec: PgCodec;
  alias: SQL;
  /** With its alias. */
  from: SQL;
  conditions: SQL[];
}

type Callable = (...digests: PgSelectArgumentDigest[]) => SQL;

/** `name` must be the resource's, as the cursors of both paths carry a hash of it. */
export function originFrom(expression: SQL, name: string, codec: PgCodec): Origin {
  const alias = sql.identifier(Symbol(name));
  const from = sql`${expression} as ${alias}${codec.attributes ? sql.blank : sql`(v)`}`;
  return { codec, alias, from, conditions: [] };
}

export function originOf(
  planner: Planner,
  field: Field,
  source: TableSource | FunctionSource,
  parent: Parent,
): Origin {
  const { name, codec, from } = source.resource;
  if (source.kind === "function") {
    return originFrom(functionCall(planner, field, source, parent), name, codec);
  }
  const origin = originFrom(from as SQL, name, codec);
  const conditions = source.matches.map((match) => {
    const value =
      "argument" in match
        ? parameter(codecOf(codec, match.column), (call) => call.argumentsOf(field)[match.argument])
        : parent.column(match.parentColumn);
    return sql`${origin.alias}.${sql.identifier(match.column)} = ${value}`;
  });
  return { ...origin, conditions };
}

export function functionCall(
  planner: Planner,
  field: Field,
  { resource, role, parameters }: FunctionSource,
  parent: Parent,
): SQL {
  const { args } = field.definition;
  const declared: readonly { name: string; type: GraphQLInputType }[] =
    role === "mutation" ? Object.values(inputFieldsOf(field)) : args;
  const given = (call: CallState): Arguments =>
    role === "mutation" ? inputOf(call, field) : call.argumentsOf(field);

  const digests = parameters.map(({ argument, name, codec }) => {
    const type = declared.find((each) => each.name === argument)?.type;
    if (!type) throw new NotCompilable(`${field.definition.name} has lost its ${argument}`);
    // One that is left out has its default in SQL.
    if (planner.assume((call) => !Object.hasOwn(given(call), argument))) {
      return { name, value: undefined };
    }
    const get = (call: CallState): unknown =>
      bakedInputRuntime(planner.schema, type, given(call)[argument]);
    return { name, placeholder: parameter(codec, get) };
  });
  const row = role === "computed column" ? [{ placeholder: parent.record() }] : [];
  const all = [...row, ...digests] as Parameters<typeof pgFromExpressionRuntime>[2];
  return pgFromExpressionRuntime(resource.from as Callable, resource.parameters ?? [], all);
}

/** The one argument of a mutation. */
export function inputOf(call: CallState, field: Field): Arguments {
  return call.argumentsOf(field).input as Arguments;
}

export function inputFieldsOf({ definition }: Field): InputFields {
  const type = definition.args.find(({ name }) => name === "input")?.type;
  return assertInputObjectType(getNamedType(type)).getFields();
}

type InputFields = ReturnType<ReturnType<typeof assertInputObjectType>["getFields"]>;

export function codecOf({ attributes, name }: PgCodec, column: string): PgCodec {
  const codec = attributes?.[column]?.codec;
  if (!codec) throw new NotCompilable(`${name} has no column ${column}`);
  return codec;
}
