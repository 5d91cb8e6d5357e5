// The generated create, update and delete mutations: one statement, which returns the payload's row.
import { GraphQLError } from "graphql";
import { bakedInputRuntime } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import type { WriteSource } from "../../../schema/sources/source.ts";
import { type Arguments, type CallState, type Getter, NO_ROW, type Tuple } from "../call.ts";
import type { Reading } from "../program.ts";
import type { Field } from "../resolve.ts";
import { planObject } from "./collect.ts";
import { codecOf, inputFieldsOf, inputOf, type Origin, originFrom } from "./origin.ts";
import { parameter, type Planner } from "./planner.ts";
import { Row } from "./row.ts";
import { planColumns, planOfRow } from "./rows.ts";
import type { Select } from "./select.ts";

/** Where no row was found or a trigger skipped it, the payload is as Grafast makes it. */
export function planWrite(
  planner: Planner,
  field: Field,
  fields: Field[],
  source: WriteSource,
  select: Select,
  statement: number,
): Reading {
  const { name, codec, from } = source.resource;
  const origin = originFrom(from as SQL, name, codec);
  select.returnFrom(commandOf(planner, field, source, origin));
  const row = new Row(select, origin.alias, codec, (call) => call.answerOf(statement));
  const isThere = (tuple: Tuple): boolean => tuple !== NO_ROW || source.command === "insert";

  const children = planObject(planner, fields, (part, inner) => {
    switch (part.source?.kind) {
      case "client mutation id":
        return {
          read: (tuple: Tuple, call) =>
            isThere(tuple) ? inputOf(call, field).clientMutationId : null,
        };
      case "mutation result":
        return {
          read: (tuple: Tuple) => (isThere(tuple) ? tuple : null),
          children: planColumns(planner, inner, row),
        };
      default:
        return planOfRow(planner, part, inner, row);
    }
  });
  const read = (tuple: Tuple): Tuple => {
    if (isThere(tuple) || source.command === "update") return tuple;
    throw new Error(
      `No values were deleted in collection '${name}' because no values you can delete were found matching these criteria.`,
    );
  };
  return { read, children };
}

function commandOf(planner: Planner, field: Field, source: WriteSource, origin: Origin): SQL {
  const { from, alias, codec } = origin;
  const key = source.key.map(({ column, argument }) => {
    const value = parameter(codecOf(codec, column), (call) => inputOf(call, field)[argument]);
    return sql`${alias}.${sql.identifier(column)} = ${value}`;
  });
  const where = sql` where ${sql.join(key, " and ")}`;
  if (source.command === "delete") return sql`delete from ${from}${where}`;

  const given = assignmentsOf(planner, field, source);
  if (source.command === "update") {
    // Grafast has the words for it.
    if (given.length === 0) throw new GraphQLError("The patch is empty.");
    const set = given.map(({ column, value }) => sql`${column} = ${value}`);
    return sql`update ${from} set ${sql.join(set, ", ")}${where}`;
  }
  if (given.length === 0) return sql`insert into ${from} default values`;
  const [columns, values] = [given.map((each) => each.column), given.map((each) => each.value)];
  return sql`insert into ${from} (${sql.join(columns, ", ")}) values (${sql.join(values, ", ")})`;
}

/** The columns that the input's row or patch names. The others keep their value or default. */
function assignmentsOf(
  planner: Planner,
  field: Field,
  { resource, values = "" }: WriteSource,
): { column: SQL; value: SQL }[] {
  const { schema } = planner;
  const type = inputFieldsOf(field)[values]?.type;
  const bake: Getter<Arguments> = (call) =>
    type ? (bakedInputRuntime(schema, type, inputOf(call, field)[values]) as Arguments) : {};
  const rowOf = (call: CallState): Arguments => call.once(bake, bake);
  const row = planner.assumeShape(rowOf, (each) => JSON.stringify(Object.keys(each)));
  return Object.keys(row).map((column) => ({
    column: sql.identifier(column),
    value: parameter(codecOf(resource.codec, column), (call) => rowOf(call)[column]),
  }));
}
