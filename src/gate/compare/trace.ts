// Tells which branches a call took. It makes the call again with signals written into the
// functions' bodies, inside the call's savepoint. Such an answer is never compared.
import { createHash } from "node:crypto";
import pg from "pg";
import type { CatalogObject } from "../../catalog/objects/model.ts";
import { type Queryable, withRollback } from "../../postgres/client.ts";
import type { Side } from "../rehearsal/side.ts";
import { assertTelling } from "./as-caller.ts";
import type { Answer, Call } from "./call.ts";
import { observe } from "./observe.ts";

const DEFINITIONS = `
  select pg_get_functiondef(p.oid) as sql from pg_proc p join pg_namespace n on n.oid = pronamespace
  where nspname = $1 and proname = $2 and prokind in ('f', 'p')`;

/** SQL to put into a function's body. */
export interface Mark {
  routine: CatalogObject;
  at: number;
  sql: string;
}

/** Ways to give one signal, none of which changes FOUND or a value. */
export interface Signal {
  /** In PL/pgSQL. */
  statement: string;
  /** In SQL. It is false. */
  condition: string;
  isIn: (answer: Answer) => boolean;
}

export function signalFor(key: string): Signal {
  const word = `stillgate ${createHash("sha1").update(key).digest("hex")}`;
  return {
    statement: `raise debug '${word}';`,
    condition: `(pg_catalog.pg_notify('${word}', '')::text = 'no')`,
    isIn: ({ notices }) => notices.some((notice) => notice.includes(word)),
  };
}

/** Undefined if the migration user may not replace the functions. */
export async function trace(side: Side, call: Call, marks: Mark[]): Promise<Answer | undefined> {
  const { client } = call.api.run;
  // A worker may send no notification.
  const statements = [
    "set local check_function_bodies = off",
    "set local max_parallel_workers_per_gather = 0",
  ];
  for (const routine of new Set(marks.map((mark) => mark.routine))) {
    const body = marks
      .filter((mark) => mark.routine === routine)
      .sort((a, b) => a.at - b.at)
      .reduceRight(
        (text, { at, sql }) => `${text.slice(0, at)} ${sql} ${text.slice(at)}`,
        routine.code,
      );
    const sql = await definitionOf(client, routine);
    const start = sql.lastIndexOf(routine.code);
    if (start === -1) return undefined;
    statements.push(sql.slice(0, start) + body + sql.slice(start + routine.code.length));
  }
  try {
    return await observe(side, call, { setUp: statements.join(";\n") });
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    await assertTelling(call.api, error);
    return undefined;
  }
}

const definitions = new WeakMap<CatalogObject, string>();

/** By its name, as a new function has another oid each time that the change is applied. */
async function definitionOf(client: Queryable, routine: CatalogObject): Promise<string> {
  if (!definitions.has(routine)) {
    const { rows } = await withRollback(client, async () => {
      await client.query("set local search_path = pg_catalog, pg_temp");
      return client.query<{ sql: string }>(DEFINITIONS, [routine.schema, routine.name]);
    });
    definitions.set(routine, rows.find(({ sql }) => sql.includes(routine.code))?.sql ?? "");
  }
  return definitions.get(routine) ?? "";
}
