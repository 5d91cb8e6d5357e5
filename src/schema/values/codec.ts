import type { PgCodec } from "postgraphile/@dataplan/pg";
import { SafeError } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";

/** How a type crosses the wire: the SQL that makes text of it, and the way from that text and back. */
export interface Conversion<Value = never> {
  castFromPg?: Cast | undefined;
  listCastFromPg?: Cast | undefined;
  fromPg?: (text: string) => unknown;
  toPg?: (value: Value) => unknown;
}

export type Cast = (value: SQL) => SQL;

export function converted<Value>(codec: PgCodec, conversion: Conversion<Value>): PgCodec {
  return { ...codec, ...conversion } as PgCodec;
}

export function textOf(codec: PgCodec, value: SQL): SQL {
  return sql`(${codec.castFromPg?.(value) ?? value})::text`;
}

/** Casts a value so, and each item of an array of such values. */
export function castBy(cast: Cast): Conversion {
  return { castFromPg: cast, listCastFromPg: castEach(cast) };
}

export function castEach(cast: Cast): Cast {
  return (list) => {
    const items = sql.identifier(Symbol("items"));
    const each = sql`select ${cast(sql`${items}.item`)} from (select unnest(${list}) as item) ${items}`;
    return sql`(case when (${list}) is not null then array(${each})::text end)`;
  };
}

/** A stored value that its GraphQL type has no way to say. */
export function unrepresentable(message: string): SafeError {
  return new SafeError(message, { code: "UNREPRESENTABLE_VALUE" });
}

/** An argument that PostgreSQL would change rather than refuse. */
export function badInput(message: string): SafeError {
  return new SafeError(message, { code: "BAD_USER_INPUT" });
}
