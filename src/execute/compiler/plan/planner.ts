import { createHash } from "node:crypto";
import type { GraphQLSchema } from "graphql";
import type { PgCodec } from "postgraphile/@dataplan/pg";
import { type SQL, sql } from "postgraphile/pg-sql2";
import { CallState, type Getter } from "../call.ts";
import type { Assumption, Program, Reading, Statement } from "../program.ts";
import { Select } from "./select.ts";

/** About as much memory as a planned field takes. */
const SQL_CHARACTERS_A_FIELD = 1000;

/** A value that each call supplies, in PostgreSQL's form. */
export function lateValue(get: Getter): SQL {
  // pg-sql2 numbers values without looking at them, so the getter can stand in for one.
  return sql.value(get as never);
}

export function parameter(codec: PgCodec, get: Getter): SQL {
  const encoded = lateValue((call) => {
    const value = get(call);
    return value == null ? null : codec.toPg(value);
  });
  return sql`${encoded}::${codec.sqlType}`;
}

/** Gathers a program's statements and assumptions, while planning it for one call. */
export class Planner {
  readonly schema: GraphQLSchema;
  readonly pageSize: number;
  /** In fields, as a measure of the memory that the program will hold. */
  size = 0;
  readonly #assumptions: Assumption[] = [];
  #statements: Statement[] = [];
  #call: CallState;
  #statementCount = 0;

  constructor(schema: GraphQLSchema, pageSize: number, call: CallState) {
    this.schema = schema;
    this.pageSize = pageSize;
    this.#call = call;
  }

  /** The only way to look at variables: the program will serve just the calls that agree. */
  assume<Value extends string | number | boolean | undefined>(get: Getter<Value>): Value {
    const value = get(this.#call);
    this.#assumptions.push({ get, value });
    return value;
  }

  /** Gives a whole value, of which only what `shapeOf` tells may find its way into the program. */
  assumeShape<Value>(get: Getter<Value>, shapeOf: (value: Value) => string): Value {
    this.assume((call) => shapeOf(get(call)));
    return get(this.#call);
  }

  /** Plans a field as a statement of its own. Those that `plan` adds in turn follow it. */
  detach(plan: (select: Select, statement: number) => Reading): Reading {
    const [siblings, number, select] = [this.#statements, this.#statementCount++, new Select()];
    this.#statements = [];
    const { read, ...rest } = plan(select, number);
    const followers = this.#statements;
    const { text, values } = sql.compile(select.statement());
    const name = createHash("sha256").update(text).digest("hex").slice(0, 63);
    const parameters = (values as unknown[]).map((value) =>
      typeof value === "function" ? (value as Getter) : () => value,
    );
    this.size += Math.floor(text.length / SQL_CHARACTERS_A_FIELD);
    this.#statements = [...siblings, { number, text, name, parameters, followers }];
    return { ...rest, read: (_, call) => read(call.answerOf(number) as never, call) };
  }

  finish(write: Program["write"]): Program {
    // The program's closures hold the planner, which must not hold a caller's values and rows.
    this.#call = new CallState({});
    return { assumptions: this.#assumptions, statements: this.#statements, write, size: this.size };
  }
}
