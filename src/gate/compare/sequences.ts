// No rollback undoes nextval(), unless the transaction has altered the sequence first. So a call's
// savepoint begins by altering, to no effect, each sequence that the call can draw on.
import { setTimeout as sleep } from "node:timers/promises";
import type pg from "pg";
import { type CatalogObject, has, qualifiedName } from "../../catalog/objects/model.ts";
import { writeReach } from "../../catalog/objects/reach.ts";
import { memo } from "../../common/memo.ts";
import { LOCK_TIMEOUT, sqlStateOf } from "../../postgres/sqlstate.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Run } from "../rehearsal/run.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";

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

/** The value that each sequence gives next, by its name. */
export type Positions = Map<string, bigint>;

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

/** Until the open savepoint is rolled back. `skip` moves each on by as many steps, if it has them. */
export async function holdSequences(
  side: Side,
  { run }: Api,
  names: string[],
  skip = 0,
): Promise<Positions> {
  if (names.length === 0) return new Map();
  const { client } = run;
  if (!known.has(side)) known.set(side, (await client.query<Sequence>(SEQUENCES)).rows);
  const sequences = known.get(side)?.filter(({ name }) => names.includes(name)) ?? [];
  const positions: Positions = new Map();
  for (const sequence of sequences) {
    const { name, sql, step, min, max } = sequence;
    const next = await hold(run, sequence);
    const later = next + BigInt(skip) * BigInt(step);
    const isMoved = skip > 0 && BigInt(min) < later && later < BigInt(max);
    if (isMoved) await client.query(`alter sequence ${sql} restart with ${later}`);
    positions.set(name, isMoved ? later : next);
  }
  return positions;
}

async function hold({ client, config }: Run, sequence: Sequence): Promise<bigint> {
  const { name, sql, step, isOwned } = sequence;
  if (!isOwned) {
    const reason = `its calls would use up values of ${name}, which the migration user may not alter`;
    throw new Uncheckable("SEQUENCE_NOT_OWNED", reason);
  }
  for (let spell = 1; spell <= WAIT.spells && !sequence.isBusy; spell++) {
    try {
      const results: unknown = await client.query(
        `savepoint stillgate_sequence; set local lock_timeout = ${WAIT.ms};
         alter sequence ${sql} increment by ${step};
         select last_value::numeric + is_called::int * ${step} as next from ${sql};
         set local lock_timeout = ${config.migrations.lockTimeoutMs}; release stillgate_sequence`,
      );
      return BigInt((results as pg.QueryResult<{ next: string }>[])[3]?.rows[0]?.next ?? 0);
    } catch (error) {
      if (sqlStateOf(error) !== LOCK_TIMEOUT) throw error;
      await client.query("rollback to stillgate_sequence; release stillgate_sequence");
      await sleep(WAIT.ms / 2);
    }
  }
  sequence.isBusy = true;
  throw new Uncheckable(
    "NEEDS_COPY",
    `a long transaction is using ${name}, which its calls draw on`,
  );
}
