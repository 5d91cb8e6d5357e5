import { StillgateError } from "../../common/errors.ts";
import { type Config, ownerUrl } from "../../config/config.ts";
import { withClient } from "../../postgres/client.ts";
import { awaitAnswers } from "../../reload/answers.ts";
import { type Publication, publishAndNotify } from "../../reload/publish.ts";
import { rehearseStages, stageChange } from "./changes.ts";
import {
  applyOutsideTransaction,
  pathsOf,
  stagesOf,
  statementsOf,
  unrehearsableIn,
} from "./stages.ts";
import { Gate, type GateOptions } from "../gate.ts";
import { explained, type Run, withRun } from "../rehearsal/run.ts";
import type { Gap } from "../report/findings.ts";
import { GateRefusal, strictRefusal } from "../report/refusal.ts";
import type { MigrateReport } from "../report/report.ts";

export interface MigrateOptions extends GateOptions {
  /** Hears what is pending. */
  onStatements?: (sql: string[]) => void;
  /** True by default. */
  waitForGateways?: boolean;
}

/** A refusal is thrown as a StillgateError whose `exitCode` is `ExitCode.refused`. */
export async function migrateProject(
  config: Config,
  options: MigrateOptions = {},
): Promise<MigrateReport> {
  const { generation, ...report } = await withRun(config, options, async (run) => {
    const gate = await Gate.open(run, options);
    options.onStatements?.(statementsOf(run, stagesOf(run.plan)));
    const outcome = await commitStages(run, gate).catch((error: unknown) => {
      throw withCommitted(explained(error), gate.committed);
    });
    const { findings } = gate;
    const unchecked = [...outcome.unchecked, ...findings.unchecked];
    return { applied: gate.committed, ...outcome, ...findings, unchecked };
  });
  const gateways =
    options.waitForGateways === false
      ? undefined
      : await withClient(ownerUrl(config), (client) => awaitAnswers(client, generation));
  return { ...report, gateways };
}

export async function commitStages(
  run: Run,
  gate: Gate,
  stages = stagesOf(run.plan),
): Promise<Publication & { unchecked: Gap[] }> {
  const unchecked = unrehearsableIn(run.plan);
  const isStrict = await gate.isStrict();
  let publication: Publication = { published: [], generation: 0 };
  let rehearsed = 0;

  for (const [at, stage] of stages.entries()) {
    // So that a refusal of a later stage comes before this one commits.
    if (at >= rehearsed && !stage.isLast) {
      if (at === 0)
        run.progress("The pending files cannot share one commit; rehearsing them first.");
      const { reached, gaps } = await rehearseStages(run, gate, stages.slice(at), {
        runsAgain: true,
      });
      rehearsed = at + reached;
      if (reached === 0) unchecked.push(...gaps);
    }
    if (isStrict && unchecked.length > 0) throw strictRefusal(run, unchecked, gate.committed);
    if (stage.transactional) {
      await gate.commit(stageChange(run, stage), async () => {
        if (stage.isLast) publication = await publish(run);
      });
    } else {
      await applyOutsideTransaction(run, stage);
      gate.noteCommitted(pathsOf([stage]));
    }
  }
  return { ...publication, unchecked };
}

/** What a run does last in its transaction. */
export async function publish(run: Run): Promise<Publication> {
  const publication = await publishAndNotify(run.client, run.config, run.contracts);
  await shareHistory(run);
  return publication;
}

/** Lets the console show the history, as far as the owner may grant that. */
async function shareHistory({ client, plan: { table } }: Run): Promise<void> {
  const { rows } = await client.query<{ sql: string }>(
    `select format('grant %s to stillgate_gateway', privilege) as sql
     from pg_class c join pg_namespace n on n.oid = relnamespace, lateral (values
       (format('usage on schema %I', nspname),
         has_schema_privilege('stillgate_gateway', n.oid, 'usage'),
         has_schema_privilege(n.oid, 'usage with grant option')),
       (format('select on %I.%I', nspname, relname),
         has_table_privilege('stillgate_gateway', c.oid, 'select'),
         has_table_privilege(c.oid, 'select with grant option'))
     ) as wanted (privilege, is_held, may_grant)
     where nspname = $1 and relname = $2 and may_grant and not is_held`,
    [table.schema, table.name],
  );
  for (const { sql } of rows) await client.query(sql);
}

function withCommitted(error: unknown, committed: string[]): unknown {
  if (committed.length === 0 || !(error instanceof StillgateError) || error instanceof GateRefusal)
    return error;
  const { code, message, hint, exitCode, cause } = error;
  return new StillgateError(
    code,
    `${message}\n\nThese had committed before, and stay applied:\n  ${committed.join("\n  ")}`,
    { hint, exitCode, cause },
  );
}
