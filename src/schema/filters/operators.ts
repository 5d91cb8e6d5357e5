import { type PgCodec, TYPES } from "postgraphile/@dataplan/pg";
import { type SQL, sql } from "postgraphile/pg-sql2";

export interface Operator {
  description: string;
  takes: "value" | "values" | "boolean";
  toSql: (column: SQL, given: unknown, codec: PgCodec) => SQL;
}

/** What a version's filter can ask of a column, under the names that /graphql has. */
export const OPERATORS: Readonly<Record<string, Operator>> = {
  isNull: {
    description: "Is null, or with `false`, is not. No other comparison matches a null.",
    takes: "boolean",
    toSql: (column, isNull) => (isNull ? sql`${column} is null` : sql`${column} is not null`),
  },
  equalTo: withValue("Equals this.", sql`=`),
  notEqualTo: withValue("Differs from this.", sql`<>`),
  in: withValues("Equals one of these.", sql`= any`),
  notIn: withValues("Differs from all of these.", sql`<> all`),
  lessThan: withValue("Sorts before this.", sql`<`),
  lessThanOrEqualTo: withValue("Equals this, or sorts before it.", sql`<=`),
  greaterThan: withValue("Sorts after this.", sql`>`),
  greaterThanOrEqualTo: withValue("Equals this, or sorts after it.", sql`>=`),
};

/** Without its domains, whose checks a bound need not pass. */
export function baseOf(codec: PgCodec): PgCodec {
  return codec.domainOfCodec ? baseOf(codec.domainOfCodec as PgCodec) : codec;
}

/** A smallint is served as an Int, so any Int may bound it. Its index serves both. */
function boundTypeOf(codec: PgCodec): SQL {
  const base = baseOf(codec);
  return (base === TYPES.int2 ? TYPES.int : base).sqlType;
}

function withValue(description: string, operator: SQL): Operator {
  const toSql: Operator["toSql"] = (column, value, codec) =>
    sql`${column} ${operator} ${sql.value(codec.toPg(value))}::${boundTypeOf(codec)}`;
  return { description, takes: "value", toSql };
}

/** One parameter, so that lists of all lengths share a statement. */
function withValues(description: string, operator: SQL): Operator {
  const toSql: Operator["toSql"] = (column, values, codec) => {
    const list = sql.value((values as unknown[]).map((value) => codec.toPg(value)));
    return sql`${column} ${operator} (${list}::${boundTypeOf(codec)}[])`;
  };
  return { description, takes: "values", toSql };
}
