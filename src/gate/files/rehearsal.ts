// Several stages cannot commit as one, but one transaction can rehearse them all and roll back.
import { readObjects } from "../../catalog/objects/read.ts";
import { ExitCode, messageOf, StillgateError } from "../../common/errors.ts";
import {
  applyMigration,
  type Migration,
  rehearsalOf,
  type ViewsAside,
  withoutEnumWrites,
} from "../../migrate/index.ts";
import { underSavepoint } from "../../migrate/new-enums.ts";
import { withSavepoint } from "../../postgres/client.ts";
import { CANCELLED, sqlStateOf, UNCOMMITTED_ENUM_VALUE } from "../../postgres/sqlstate.ts";
import { applicationOf, NotHere } from "../rehearsal/admission.ts";
import { attemptChange } from "../rehearsal/attempt.ts";
import type { Application } from "../rehearsal/change.ts";
import { claimLocks } from "../rehearsal/locks.ts";
import type { Run } from "../rehearsal/run.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import { fileGap, type Gap } from "../report/findings.ts";
import { type Stage, stagesOf, viewsAsideOf, withCallbacks } from "./stages.ts";

const ENDS_TRANSACTION = "2D000";

/** Without CONCURRENTLY a build blocks writes, so its rehearsal is cut short after this long. */
const BLOCKING_BUILD_MS = 2000;

interface Rehearsed {
  /** False if the stage was undone, so that nothing after it can be rehearsed either. */
  isReached: boolean;
  gaps: Gap[];
}

/** Applies a stage inside the open transaction. `earlier` are the stages that it already holds. */
export async function rehearseStage(
  application: Application,
  stage: Stage,
  earlier: Stage[],
): Promise<Rehearsed> {
  const { run } = application;
  const uncommitted = earlier.flatMap(({ migrations }) => migrations);
  const gaps: Gap[] = [];
  let path = "A callback";
  const aside = viewsAsideOf(run);
  const rehearse = (): Promise<void> =>
    withCallbacks(application, stage, async () => {
      for (const migration of stage.migrations) {
        path = migration.path;
        if (!migration.transactional) await rehearseOutsider(run, migration);
        else {
          const nested = await underSavepoint(run.client, migration);
          gaps.push(...(await rehearseAfter(run, nested, uncommitted, aside)));
        }
      }
      aside.assertAllReturned();
    });
  try {
    await withSavepoint(run.client, rehearse);
    return { isReached: true, gaps };
  } catch (error) {
    const gap = (await run.watch.isContention(error))
      ? undefined
      : obstacle(run, error, stage, uncommitted);
    if (!gap) throw error;
    return { isReached: false, gaps: [fileGap(path, gap.code, gap.message)] };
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
  try {
    await withSavepoint(client, () => applyMigration(client, plan, migration, { session, aside }));
    return [];
  } catch (error) {
    if (sqlStateOf(error) !== UNCOMMITTED_ENUM_VALUE || uncommitted.length === 0) throw error;
    aside.away = away;
    // If the rest needs those rows, the enum value is still what stands in the way.
    await applyMigration(client, plan, withoutEnumWrites(migration, uncommitted), {
      session,
      aside,
    }).catch(async (next: unknown) => {
      throw (await run.watch.isContention(next)) ? next : error;
    });
    return [
      fileGap(
        migration.path,
        "NEW_ENUM_VALUE",
        "its writes of a new enum value need that value committed",
      ),
    ];
  }
}

async function rehearseOutsider(
  { client, plan, session, isCopy }: Run,
  migration: Migration,
): Promise<void> {
  const rehearsal = rehearsalOf(migration, isCopy ? undefined : plan.pending);
  const limit = !isCopy &&
    isOnlyBuilds(migration) && { statement_timeout: String(BLOCKING_BUILD_MS) };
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
): Uncheckable | undefined {
  const state = sqlStateOf(error);
  if (state === UNCOMMITTED_ENUM_VALUE && uncommitted.length > 0) {
    return new Uncheckable("NEW_ENUM_VALUE", "it needs a new enum value committed");
  }
  if (stage.transactional) return undefined;
  if (state === CANCELLED && stage.migrations.every(isOnlyBuilds)) {
    return new Uncheckable(
      "NEEDS_COPY",
      `building its index in a transaction would block writes for over ${BLOCKING_BUILD_MS / 1000} s`,
    );
  }
  if (state !== ENDS_TRANSACTION) return undefined;
  if (run.contracts.length + run.published.length === 0)
    return new Uncheckable("NO_TRANSACTION", "it ends its own transactions");
  throw new StillgateError(
    "MIGRATION_UNCHECKABLE",
    `Refused: a file would commit before the gate could check it.\n\n${messageOf(error)}`,
    {
      hint: "Write the loop as a DO block with plain COMMIT statements, which the gate can rehearse without them.",
      exitCode: ExitCode.refused,
    },
  );
}

/** Runs `work` with the pending files applied, on a copy if they need one, and rolls them back. */
export async function withPendingFiles<T>(
  run: Run,
  work: (run: Run, gaps: Gap[]) => Promise<T>,
): Promise<T> {
  const stages = stagesOf(run.plan);
  const on = (place: Run, isCatalogOnly: boolean): Promise<T> =>
    attemptChange(place, async () => {
      const application = applicationOf(place, await readObjects(place.client), {
        commits: "never",
        isCatalogOnly,
      });
      await claimLocks(place.client, place.watch, place.contested);
      const gaps: Gap[] = [];
      for (const [at, stage] of stages.entries()) {
        const rehearsed = await rehearseStage(application, stage, stages.slice(0, at));
        if (!rehearsed.isReached)
          throw unrehearsable(
            rehearsed.gaps.map(
              ({ path, reason }) => `${path} cannot be rehearsed in full, as ${reason}.`,
            ),
          );
        gaps.push(...rehearsed.gaps);
      }
      return work(place, gaps);
    }).catch((error: unknown) => {
      if (!(error instanceof NotHere)) throw error;
      if (error.door !== undefined)
        throw unrehearsable([
          `The pending files cannot be rehearsed, as they can act outside the database, through ${error.door}.`,
        ]);
      return run.copies
        .get(run)
        .then((copy) => (copy ? copy.use(run, (onCopy) => on(onCopy, false)) : on(run, false)));
    });
  if (run.plan.pending.length > 0) await run.copies.openGiven(run);
  // A database that has published nothing has no partner to spare.
  return on(run, run.copies.isWanted && run.published.length > 0);
}

function unrehearsable(lines: string[]): StillgateError {
  return new StillgateError("MIGRATION_UNCHECKABLE", lines.join("\n"), {
    hint: "Run stillgate migrate first. What it adds stays invisible until you freeze.",
  });
}
