import { versionSettings } from "../../config/endpoints.ts";
import {
  applyMigration,
  type Batch,
  type Plan,
  runCallbacks,
  ViewsAside,
} from "../../migrate/index.ts";
import { gapsIn, rehearsalOf } from "../../migrate/migration.ts";
import { underSavepoint } from "../../migrate/new-enums.ts";
import type { Queryable } from "../../postgres/client.ts";
import { type Application, noteApplied } from "../rehearsal/change.ts";
import { lockReplacedTables } from "../rehearsal/locks.ts";
import type { Run } from "../rehearsal/run.ts";
import { fileGap, type Gap } from "../report/findings.ts";

/** What runs between two commits. */
export interface Stage extends Batch {
  isFirst: boolean;
  isLast: boolean;
}

/** The first and the last stage are transactions, since callbacks and the publication need one. */
export function stagesOf({ batches, callbacks }: Plan): Stage[] {
  const empty: Batch = { transactional: true, migrations: [] };
  const hasOpening = callbacks.some(({ event }) => event === "beforeMigrate");
  const all = [
    ...(hasOpening && batches[0]?.transactional === false ? [empty] : []),
    ...batches,
    ...(batches.at(-1)?.transactional ? [] : [empty]),
  ];
  return all.map((batch, at) => ({ ...batch, isFirst: at === 0, isLast: at === all.length - 1 }));
}

export function pathsOf(stages: Batch[]): string[] {
  return stages.flatMap(({ migrations }) => migrations.map(({ path }) => path));
}

/** Runs the stage's files with `applyFiles`, between the callbacks that belong around them. */
export async function withCallbacks(
  { run, admit }: Application,
  stage: Stage,
  applyFiles: () => Promise<void>,
): Promise<void> {
  const { client, plan, session } = run;
  const scripts = [...stage.migrations, ...plan.callbacks];
  await admit(statementsOf(run, [stage]));
  await lockReplacedTables(run, scripts);
  if (stage.isFirst) await runCallbacks(client, plan, "beforeMigrate", { session });
  await applyFiles();
  if (!stage.isLast) return;
  if (plan.pending.length > 0) await runCallbacks(client, plan, "afterMigrateApplied", { session });
  await runCallbacks(client, plan, "afterMigrate", { session });
}

/** As a transaction holds them. With the callbacks, which may run around any of them. */
export function statementsOf({ plan }: Run, stages: Stage[]): string[] {
  const files = stages.flatMap(({ migrations }) =>
    migrations.map((each) => rehearsalOf(each, plan.pending)),
  );
  return [...files, ...plan.callbacks].flatMap(({ statements }) =>
    statements.map(({ sql }) => sql),
  );
}

/** A retired version's views are in the way as much as any. */
export function viewsAsideOf({
  client,
  config,
  contracts,
  published,
}: Omit<Run, "client"> & { client: Queryable }): ViewsAside {
  const schemas = [...contracts, ...published].flatMap(
    ({ version }) => versionSettings(config, version).schemas,
  );
  return new ViewsAside(client, [...new Set(schemas)]);
}

/** Inside the open transaction. */
export function applyStage(
  application: Application,
  stage: Stage,
  aside = viewsAsideOf(application.run),
): Promise<void> {
  const { client, plan, session } = application.run;
  return withCallbacks(application, stage, async () => {
    for (const file of stage.migrations) {
      const migration = application.purpose === "real" ? file : await underSavepoint(client, file);
      await applyMigration(client, plan, migration, { session, aside });
    }
    aside.assertAllReturned();
  });
}

/**
 * A concurrent build waits for every older transaction, blocks nobody meanwhile, and cannot be
 * retried. Other statements may block partners, and so keep a limit on their wait.
 */
export async function applyOutsideTransaction(run: Run, { migrations }: Stage): Promise<void> {
  const { client, plan, config } = run;
  const { lockTimeoutMs, lockAttempts } = config.migrations;
  for (const migration of migrations) {
    const isConcurrent = migration.statements.some((each) => each.equivalent !== undefined);
    const wait = isConcurrent ? 0 : Math.min(lockTimeoutMs * lockAttempts, 2 ** 31 - 1);
    run.progress(`Running ${migration.path} outside a transaction.`);
    const session = { ...run.session, lock_timeout: String(wait) };
    noteApplied(run, [migration.path]);
    run.cost.appliedMs += (await applyMigration(client, plan, migration, { session })).executionMs;
  }
  await client.query("select set_config('lock_timeout', $1, false)", [String(lockTimeoutMs)]);
}

/** Whether it runs nothing that could change an answer. */
export function isInert({ plan }: Run, { transactional, migrations }: Stage): boolean {
  if (plan.callbacks.length > 0) return false;
  return transactional
    ? migrations.length === 0
    : migrations.every(({ statements }) => statements.every(({ harmless }) => harmless));
}

/** What no rehearsal of the pending files can hold. */
export function unrehearsableIn({ pending }: Plan): Gap[] {
  return pending.flatMap(gapsIn).map(({ path, reason }) => fileGap(path, "NO_TRANSACTION", reason));
}
