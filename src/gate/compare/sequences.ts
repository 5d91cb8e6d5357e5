// No rollback undoes nextval(), unless the transaction has altered the sequence first. So a call's
// savepoint begins by altering, to no effect, each sequence that the call can draw on.
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { type CatalogObject, has, qualifiedName } from "../../catalog/objects/model.ts";
import { writeReach } from "../../catalog/objects/reach.ts";
import { memo } from "../../common/memo.ts";
import { listed } from "../../common/words.ts";
import { LOCK_TIMEOUT, sqlStateOf } from "../../postgres/sqlstate.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Run } from "../rehearsal/run.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import type { Answer } from "./call.ts";

/** The application's own nextval() queues behind the gate, so the gate waits in short spells. */
const WAIT = { ms: 100, spells: 6 };

const SEQUENCES = `
  select nspname || '.' || relname as name, format('%I.%I', nspname, relname) as sql,
    seqincrement as step, seqmin as min, seqmax as max,
    pg_has_role(relowner, 'usage') and has_schema_privilege(relnamespace, 'usage') as "isOwned"
  from pg_catalog.pg_sequence join pg_catalog.pg_class c on c.oid = seqrelid
  join pg_catalog.pg_namespace n on n.oid = relnamespace order by 1`;

interface Sequence extends Record<"name" | "sql" | "step" | "min" | "max", string> {
  isOwned: boolean;
  /** Others have kept it for too long, and would again. */
  isBusy?: boolean;
}

const known = new WeakMap<Side, Sequence[]>();

/** The names of the sequences that a view or function can draw on. With no name, as for a plugin, all. */
export const sequencesBeneath = memo(
  ({ version }: Api, name: string | undefined) => `${version.name} ${name ?? ""}`,
  ({ objects }: Side, { version }: Api, name: string | undefined): string[] => {
    const { served, roles } = dependenciesOf(objects, version.settings);
    const { reached } = writeReach(objects, served.get(name ?? "") ?? []);
    const all = [...objects.byId.values()];
    const isGranted = (object: CatalogObject | undefined): boolean =>
      Object.keys(object?.grants ?? {}).some((role) => roles.has(role));
    // An identity column asks for no grant on its sequence.
    const isOpen = (sequence: CatalogObject): boolean =>
      isGranted(sequence) ||
      all.some(
        ({ kind, uses, parent }) =>
          kind === "default" &&
          uses.includes(sequence.id) &&
          isGranted(objects.byId.get(parent ?? "")),
      );
    const isAny = name === undefined || [...reached].some(mayDrawOnAny);
    return all
      .filter((each) => each.kind === "sequence" && (reached.has(each) || (isAny && isOpen(each))))
      .map(qualifiedName);
  },
);

function mayDrawOnAny(object: CatalogObject): boolean {
  const isComputed = /\b(next|set)val\s*\((?!\s*'[^']*'(::regclass)?\s*[,)])/i.test(object.code);
  return isComputed || has(object, "opaque");
}

interface Opening {
  /** The names of the sequences to hold. */
  names: string[];
  /** Moves each on by as many steps, if it has them. */
  skip?: number | undefined;
  /** SQL that shares the round trip. */
  andThen?: string;
}

/** Runs `work` and undoes it, draws included. It gets the positions, and the last rows of `andThen`. */
export async function withSequencesHeld<T>(
  side: Side,
  { run }: Api,
  opening: Opening,
  work: (positions: Answer["positions"], rows: unknown[]) => Promise<T>,
): Promise<T> {
  const { client } = run;
  if (opening.names.length > 0 && !known.has(side))
    known.set(side, (await client.query<Sequence>(SEQUENCES)).rows);
  const sequences = known.get(side)?.filter(({ name }) => opening.names.includes(name)) ?? [];
  const foreign = sequences.find(({ isOwned }) => !isOwned);
  if (foreign) {
    const reason = `its calls would use up values of ${foreign.name}, which the migration user may not alter`;
    throw new Uncheckable("SEQUENCE_NOT_OWNED", reason);
  }

  for (let spell = 1; spell <= WAIT.spells && !sequences.some(({ isBusy }) => isBusy); spell++) {
    try {
      const results = await open(run, sequences, opening);
      const nexts = (results ?? []).filter(({ fields }) => fields[0]?.name === "next");
      const positions = sequences.map(
        ({ name }, at) => [name, BigInt(nexts[at]?.rows[0]?.next ?? 0)] as const,
      );
      if (results) return await work(new Map(positions), results.at(-1)?.rows ?? []);
    } finally {
      await client.query("rollback to stillgate_held; release stillgate_held");
    }
    await sleep(WAIT.ms / 2);
  }
  for (const sequence of sequences) sequence.isBusy = true;
  const names = listed(sequences.map(({ name }) => name));
  throw new Uncheckable(
    "NEEDS_COPY",
    `a long transaction is in the way of ${names}, which its calls draw on`,
  );
}

/** Undefined if others kept one of the sequences. */
async function open(
  { client, config }: Run,
  sequences: Sequence[],
  { skip = 0, andThen = "" }: Opening,
): Promise<pg.QueryResult<{ next?: string }>[] | undefined> {
  const holds = sequences.map(({ sql, step, min, max }) => {
    const later = `last_value::numeric + ${skip} * ${step}`;
    const move = `select setval(${pg.escapeLiteral(sql)}, (${later})::int8, is_called) from ${sql}
      where ${later} between ${min} and ${max};`;
    return `alter sequence ${sql} increment by ${step}; ${skip > 0 ? move : ""}
      select last_value::numeric + is_called::int * ${step} as next from ${sql};`;
  });
  try {
    const results = await client.query(
      `savepoint stillgate_held; set local lock_timeout = ${WAIT.ms}; ${holds.join(" ")}
       set local lock_timeout = ${config.migrations.lockTimeoutMs}; ${andThen}`,
    );
    return [results].flat();
  } catch (error) {
    if (sequences.length === 0 || sqlStateOf(error) !== LOCK_TIMEOUT) throw error;
    return undefined;
  }
}
