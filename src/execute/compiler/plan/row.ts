import type { PgCodec, PgCodecAttribute } from "postgraphile/@dataplan/pg";
import { type SQL, sql } from "postgraphile/pg-sql2";
import type { CallState, Tuple } from "../call.ts";
import { NotCompilable } from "../resolve.ts";
import { parameter } from "./planner.ts";
import { decoder, type Select } from "./select.ts";

/** Where a field's rows are selected, and the row that they may refer to. */
export interface Parent {
  select: Select;
  column(name: string): SQL;
  record(): SQL;
}

/** Finds, once a mutation has run, the tuple that it returned. */
export type Written = (call: CallState) => Tuple;

/** Stands for the written rows of a list, each of which would need statements of its own. */
export const SEVERAL: Written = () => [];

/** A row in a select: of a table, of a function, or the value of a composite column. */
export class Row implements Parent {
  readonly select: Select;
  readonly codec: PgCodec;
  /** Set where a mutation returned it. Its statement cannot see what the mutation did. */
  readonly written: Written | undefined;
  readonly #expression: SQL;
  readonly #cells = new Map<string, number>();

  constructor(select: Select, expression: SQL, codec: PgCodec, written?: Written) {
    this.select = select;
    this.codec = codec;
    this.written = written;
    this.#expression = expression;
  }

  attribute(name: string): PgCodecAttribute {
    const attribute = this.codec.attributes?.[name];
    if (attribute && !attribute.via && !attribute.expression) return attribute;
    throw new NotCompilable(`${name} is no plain column of ${this.codec.name}`);
  }

  column(name: string): SQL {
    return sql`${this.#expression}.${sql.identifier(name)}`;
  }

  record(): SQL {
    return this.#expression;
  }

  reader(name: string): (tuple: Tuple) => unknown {
    return decoder(this.attribute(name).codec, this.#cellOf(name));
  }

  /** Gives the tuple, or null for a row of nulls. Called last, it can use a column that is there. */
  orNull(): (tuple: Tuple) => Tuple | null {
    const name = [...this.#cells.keys(), ...Object.keys(this.codec.attributes ?? {})].find(
      (each) => this.attribute(each).notNull,
    );
    const cell =
      name === undefined
        ? this.select.text(sql`nullif(${this.#expression} is null, true)`)
        : this.#cellOf(name);
    return (tuple) => (tuple[cell] === null ? null : tuple);
  }

  /** This row for a later statement, which gets its values as parameters. */
  carriedTo(select: Select, written: Written): Parent {
    const carry = (codec: PgCodec, cell: number): SQL => {
      const read = decoder(codec, cell);
      return parameter(codec, (call) => read(written(call)));
    };
    return {
      select,
      column: (name) => carry(this.attribute(name).codec, this.#cellOf(name)),
      record: () => carry(this.codec, this.select.value(this.#expression, this.codec)),
    };
  }

  /** Selects a column, once however often it is asked for. */
  #cellOf(name: string): number {
    const { codec, notNull } = this.attribute(name);
    const cell = this.#cells.get(name) ?? this.select.value(this.column(name), codec, notNull);
    this.#cells.set(name, cell);
    return cell;
  }
}
