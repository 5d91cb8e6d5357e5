import type { PgCodec } from "postgraphile/@dataplan/pg";
import { type SQL, sql } from "postgraphile/pg-sql2";
import type { Tuple } from "../call.ts";

/** One level of a statement. Each of its rows becomes a JSON array of cells. */
export class Select {
  /** Whether a related row may be joined, which could disturb an order that is only implied. */
  mayJoin = false;
  #command: SQL | undefined;
  readonly #from: SQL | undefined;
  readonly #conditions: SQL[];
  readonly #joins: SQL[] = [];
  readonly #cells: { expression: SQL; isJson: boolean }[] = [];

  constructor(from?: SQL, conditions: SQL[] = []) {
    this.#from = from;
    this.#conditions = [...conditions];
  }

  /** Adds a cell, and gives its position. */
  text(expression: SQL): number {
    return this.#cells.push({ expression, isJson: false }) - 1;
  }

  json(expression: SQL): number {
    return this.#cells.push({ expression, isJson: true }) - 1;
  }

  /** In the form that its codec reads. */
  value(expression: SQL, codec: PgCodec, isNotNull?: boolean): number {
    const cast = codec.castFromPg?.(expression, codec.notNull === true || isNotNull);
    return this.text(cast ?? expression);
  }

  where(condition: SQL): void {
    this.#conditions.push(condition);
  }

  join(from: SQL, conditions: SQL[]): void {
    this.#joins.push(sql` left join ${from} on ${all(conditions)}`);
  }

  /** Makes the cells those of the row that an INSERT, UPDATE or DELETE returns. */
  returnFrom(command: SQL): void {
    this.#command = command;
  }

  /** The first row, or null. */
  one(): SQL {
    return sql`(select pg_catalog.to_json(${this.#tuple()})${this.#rest()} limit 1)`;
  }

  /** `tail` orders and limits them. */
  many(tail: SQL): SQL {
    return sql`pg_catalog.to_json(array(select ${this.#tuple()}${this.#rest()}${tail}))`;
  }

  count(): SQL {
    return sql`(select pg_catalog.count(*)${this.#rest()})`;
  }

  /** As text, which any client hands over as it is. */
  statement(): SQL {
    const text = sql`pg_catalog.to_json(${this.#tuple()})::text`;
    if (!this.#command) return sql`select ${text}`;
    // A table with an INSTEAD rule takes no RETURNING.
    return this.#cells.length > 0 ? sql`${this.#command} returning ${text}` : this.#command;
  }

  /** PostgreSQL writes an array of texts faster, but would escape JSON in it anew at each level. */
  #tuple(): SQL {
    const hasJson = this.#cells.some(({ isJson }) => isJson);
    const cells = this.#cells.map(({ expression, isJson }) => {
      if (isJson) return expression;
      return hasJson ? sql`pg_catalog.to_json((${expression})::text)` : sql`(${expression})::text`;
    });
    return cells.length > 0 ? sql`array[${sql.join(cells, ", ")}]` : sql`array[null]`;
  }

  #rest(): SQL {
    const where = this.#conditions.length > 0 ? sql` where ${all(this.#conditions)}` : sql.blank;
    return sql` from ${this.#from ?? sql.blank}${sql.join(this.#joins)}${where}`;
  }
}

export function decoder(codec: PgCodec, cell: number): (tuple: Tuple) => unknown {
  return (tuple) => {
    const text = tuple[cell] as string | null | undefined;
    return text == null ? null : (codec.fromPg(text) as unknown);
  };
}

function all(conditions: SQL[]): SQL {
  const enclosed = conditions.map((condition) => sql`(${condition})`);
  return sql.join(enclosed, " and ");
}
