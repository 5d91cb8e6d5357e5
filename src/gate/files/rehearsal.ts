// Several stages cannot commit as one, but one transaction can rehearse them all and roll back.
import { ExitCode, messageOf, StillgateError } from "../../common/errors.ts";
import {
  applyMigration,
  type Migration,
  rehearsalOf,
  type ViewsAside,
  withoutEnumWrites,
} from "../../migrate/index.ts";
import { CANCELLED, sqlStateOf, UNCOMMITTED_ENUM_VALUE } from "../../postgres/sqlstate.ts";
import type { Run } from "../rehearsal/run.ts";
import type { Gap } from "../report/findings.ts";
import { type Stage, viewsAsideOf, withCallbacks } from "./stages.ts";

const ENDS_TRANSACTION = "2D000";

/** Without CONCURRENTLY a build blocks writes, so its rehearsal is cut short after this long. */
const BLOCKING_BUILD_MS = 2000;

interface Rehearsed {
  /** False if the stage was undone, so that nothing after it can be rehearsed either. */
  isReached: boolean;
  gaps: Gap[];
}

/** Applies a stage inside the open transaction. `earlier` are the stages that it already holds. */
export async function rehearseStage(run: Run, stage: Stage, earlier: Stage[]): Promise<Rehearsed> {
  const uncommitted = earlier.flatMap(({ migrations }) => migrations);
  const gaps: Gap[] = [];
  let path = "A callback";
  await run.client.query("savepoint stillgate_stage");
  try {
    const aside = viewsAsideOf(run);
    await withCallbacks(run, stage, async () => {
      for (const migration of stage.migrations) {
        path = migration.path;
        if (!migration.transactional) await rehearseOutsider(run, migration);
        else gaps.push(...(await rehearseAfter(run, migration, uncommitted, aside)));
      }
      aside.assertAllReturned();
    });
    return { isReached: true, gaps };
  } catch (error) {
    const reason = (await run.watch.isContention(error))
      ? undefined
      : obstacle(run, error, stage, uncommitted);
    if (reason === undefined) throw error;
    await run.client.query("rollback to stillgate_stage");
    return { isReached: false, gaps: [{ path, reason }] };
  }
}

async function rehearseAfter(
  run: Run,
  migration: Migration,
  uncommitted: Migration[],
  aside: ViewsAside,
): Promise<Gap[]> {
  const { client, plan, session } = run;
  const { away } = aside;
  await client.query("savepoint stillgate_file");
  try {
    await applyMigration(client, plan, migration, { session, aside });
    await client.query("release stillgate_file");
    return [];
  } catch (error) {
    if (sqlStateOf(error) !== UNCOMMITTED_ENUM_VALUE || uncommitted.length === 0) throw error;
    await client.query("rollback to stillgate_file");
    aside.away = away;
    // If the rest needs those rows, the enum value is still what stands in the way.
    await applyMigration(client, plan, withoutEnumWrites(migration, uncommitted), {
      session,
      aside,
    }).catch(async (next: unknown) => {
      throw (await run.watch.isContention(next)) ? next : error;
    });
    return [
      { path: migration.path, reason: "its writes of a new enum value need that value committed" },
    ];
  }
}

async function rehearseOutsider(
  { client, plan, session }: Run,
  migration: Migration,
): Promise<void> {
  const rehearsal = rehearsalOf(migration, plan.pending);
  const limit = isOnlyBuilds(migration) && { statement_timeout: String(BLOCKING_BUILD_MS) };
  await applyMigration(client, plan, rehearsal, { session: { ...session, ...limit } });
  await client.query("reset statement_timeout");
}

function isOnlyBuilds({ statements }: Migration): boolean {
  return statements.every(({ harmless, concurrentIndex }) => harmless || concurrentIndex);
}

/** Why only the rehearsal, and not the real run, would meet this error. */
function obstacle(
  run: Run,
  error: unknown,
  stage: Stage,
  uncommitted: Migration[],
): string | undefined {
  const state = sqlStateOf(error);
  if (state === UNCOMMITTED_ENUM_VALUE && uncommitted.length > 0) {
    return "it needs a new enum value committed";
  }
  if (stage.transactional) return undefined;
  if (state === CANCELLED && stage.migrations.every(isOnlyBuilds)) {
    return `building its index in a transaction would block writes for over ${BLOCKING_BUILD_MS / 1000} s`;
  }
  if (state !== ENDS_TRANSACTION) return undefined;
  if (run.contracts.length + run.published.length === 0) return "it ends its own transactions";
  throw new StillgateError(
    "MIGRATION_UNCHECKABLE",
    `Refused: a file would commit before the gate could check it.\n\n${messageOf(error)}`,
    {
      hint: "Write the loop as a DO block with plain COMMIT statements, which the gate can rehearse without them.",
      exitCode: ExitCode.refused,
    },
  );
}
