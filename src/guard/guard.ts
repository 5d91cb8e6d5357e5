import { type Config, ownerUrl } from "../config/config.ts";
import { applyStage, pathsOf, type Stage, stagesOf, statementsOf } from "../gate/files/stages.ts";
import { Gate, type GateOptions } from "../gate/gate.ts";
import { commitStages, publish } from "../gate/files/migrate.ts";
import { type Change, noteApplied } from "../gate/rehearsal/change.ts";
import { type Run, withRun } from "../gate/rehearsal/run.ts";
import { fileGap, type Gap } from "../gate/report/findings.ts";
import { strictRefusal } from "../gate/report/refusal.ts";
import { withClient } from "../postgres/client.ts";
import { awaitAnswers } from "../reload/answers.ts";
import type { Publication } from "../reload/publish.ts";
import type { CommandOptions } from "./command.ts";
import { commandLine, type GuardReport, withVerdict } from "./report.ts";
import { withResetAdvice } from "./reset.ts";
import { excerpt, type Statement } from "./statements.ts";
import { Tool } from "./tool.ts";

export interface GuardOptions extends GateOptions, CommandOptions {
  /** Always rolls back. */
  check?: boolean | undefined;
  /** Hears what the tool has sent, whatever the verdict. */
  onStatements?: (sql: string[]) => void;
}

type Outcome = Partial<Publication> & { unchecked: Gap[] };

/** Runs a migration tool behind the gate. A refusal is thrown as by `migrateProject`. */
export async function guardCommand(
  config: Config,
  words: string[],
  options: GuardOptions = {},
): Promise<GuardReport> {
  const command = commandLine(words);
  const { generation, ...report } = await withRun(config, options, async (run) => {
    const gate = await Gate.open(run, options);
    // The tool must not wait for this once it has connected.
    await gate.isServing();
    await run.copies.openGiven(run);
    const tool = await Tool.start(run, words, {
      ...options,
      isCheck: options.check ?? false,
    });
    const { aside } = tool;
    const sent = (): string[] => tool.statements.map(({ sql }) => sql);
    // Stillgate's own files follow the tool, as far as they can share its transaction.
    const stages = stagesOf(run.plan);
    const own = stages.splice(0, stages[0]?.transactional ? 1 : 0);

    const part = (): Change => ({
      get names() {
        return tool.split
          ? [`${command} (up to: ${tool.split.message})`]
          : [command, ...pathsOf(own)];
      },
      get isFinal() {
        return !tool.split && stages.length === 0;
      },
      sql: () => [...sent(), ...statementsOf(run, own)],
      isTools: true,
      get sources() {
        return own.flatMap(({ migrations }) => migrations.map(({ source }) => source));
      },
      async apply(application) {
        await tool.apply(application);
        for (const stage of tool.split ? [] : own) await applyStage(application, stage, aside);
        aside.assertAllReturned();
      },
    });

    try {
      const outcome = options.check
        ? await check(run, gate, part(), tool, stages)
        : await commit(run, gate, part, tool, stages);
      const { findings } = gate;
      const unchecked = [...outcome.unchecked, ...findings.unchecked];
      return {
        ...outcome,
        ...findings,
        unchecked,
        committed: gate.committed,
      };
    } catch (error) {
      throw withVerdict(withResetAdvice(error, tool.statements, command), gate.committed, run.cost);
    } finally {
      await tool.stop();
      options.onStatements?.(sent());
    }
  });
  const gateways =
    generation === undefined
      ? undefined
      : await withClient(ownerUrl(config), (client) => awaitAnswers(client, generation));
  return { command, published: [], ...report, gateways };
}

async function check(
  run: Run,
  gate: Gate,
  change: Change,
  tool: Tool,
  later: Stage[],
): Promise<Outcome> {
  // Partners will see the database as each split leaves it.
  while ((await gate.check(change)) && tool.split) tool.passSplit();
  const [command = ""] = change.names;
  const { skipped, unjudged } = tool.gaps;
  const unchecked = [
    ...skipped.map((each) =>
      fileGap(
        command,
        "NEW_ENUM_VALUE",
        `a new enum value must commit before this can run: ${excerpt(each)}`,
      ),
    ),
    ...unjudged.map((each) =>
      fileGap(
        command,
        "NEEDS_COPY",
        `partners will see what commits before this, and judging that too would run it again: ${excerpt(each)}`,
      ),
    ),
    ...pathsOf(later).map((path) =>
      fileGap(path, "NO_TRANSACTION", "it cannot share the tool's transaction"),
    ),
  ];
  if (unchecked.length > 0 && (await gate.isStrict())) throw strictRefusal(run, unchecked, []);
  return { unchecked };
}

async function commit(
  run: Run,
  gate: Gate,
  part: () => Change,
  tool: Tool,
  later: Stage[],
): Promise<Outcome> {
  for (;;) {
    const change = part();
    let publication: Publication | undefined;
    await gate.commit(change, async () => {
      if (change.isFinal) publication = await publish(run);
    });
    if (publication) return { ...publication, unchecked: [] };
    if (!tool.split) return commitStages(run, gate, later);

    const { statement } = tool.split.call;
    if (tool.split.isOutside && !statement.harmless)
      await gate.check(rehearsalOf(tool, statement), { runsAgain: true });
    if (!(await tool.resume())) continue;
    noteApplied(run, [excerpt(statement)]);
    gate.noteCommitted([excerpt(statement)]);
  }
}

/** A statement that will run outside any transaction, as far as one can hold it. */
function rehearsalOf(tool: Tool, statement: Statement): Change {
  const sql = statement.equivalent ?? "";
  return {
    names: [excerpt(statement)],
    isFinal: false,
    sql: () => [sql],
    apply: (application) => tool.rehearseSplit(application),
  };
}
