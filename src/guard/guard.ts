import { type Config, ownerUrl } from "../config/config.ts";
import { withFixHint } from "../fix/hint.ts";
import { mayRename, staleFiles } from "../fix/stale.ts";
import {
  applyStage,
  pathsOf,
  type Stage,
  stagesOf,
  statementsOf,
  viewsAsideOf,
} from "../gate/files/stages.ts";
import { Gate, type GateOptions } from "../gate/gate.ts";
import { commitStages, publish } from "../gate/migrate.ts";
import type { Change } from "../gate/rehearsal/change.ts";
import { type Run, withRun } from "../gate/rehearsal/run.ts";
import type { Gap } from "../gate/report/findings.ts";
import { strictRefusal } from "../gate/report/refusal.ts";
import { withClient } from "../postgres/client.ts";
import { awaitAnswers } from "../reload/answers.ts";
import type { Publication } from "../reload/publish.ts";
import type { CommandOptions } from "./command.ts";
import { commandLine, type GuardReport, withVerdict } from "./report.ts";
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
    const aside = viewsAsideOf(run);
    const tool = await Tool.start(run, words, {
      ...options,
      aside,
      isCheck: options.check ?? false,
    });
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
      async apply(purpose) {
        await tool.apply(purpose);
        for (const stage of tool.split ? [] : own) await applyStage(run, stage, aside);
        aside.assertAllReturned();
      },
    });

    try {
      const outcome = options.check
        ? await check(gate, part(), tool, stages, options)
        : await commit(run, gate, part, tool, stages, options);
      const { findings } = gate;
      const uncommitted = options.check ? sent() : [];
      const notes = options.check || mayRename(sent()) ? await staleFiles(config, uncommitted) : [];
      const unchecked = [...outcome.unchecked, ...findings.unchecked];
      return {
        ...outcome,
        ...findings,
        unchecked,
        notes: [...findings.notes, ...notes],
        committed: gate.committed,
      };
    } catch (error) {
      const explained = await withFixHint(error, config, { command, sql: sent() });
      throw withVerdict(explained, gate.committed);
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
  gate: Gate,
  change: Change,
  tool: Tool,
  later: Stage[],
  { strict }: GateOptions,
): Promise<Outcome> {
  await gate.check(change);
  const [command = ""] = change.names;
  const unchecked = [
    ...tool.skipped.map((each) => ({
      path: command,
      reason: `a new enum value must commit before this can run: ${excerpt(each)}`,
    })),
    ...pathsOf(later).map((path) => ({ path, reason: "it cannot share the tool's transaction" })),
  ];
  if (strict && unchecked.length > 0) throw strictRefusal(unchecked, []);
  return { unchecked };
}

async function commit(
  run: Run,
  gate: Gate,
  part: () => Change,
  tool: Tool,
  later: Stage[],
  options: GateOptions,
): Promise<Outcome> {
  for (;;) {
    const change = part();
    let publication: Publication | undefined;
    await gate.commit(change, async () => {
      if (change.isFinal) publication = await publish(run);
    });
    if (publication) return { ...publication, unchecked: [] };
    if (!tool.split) return commitStages(run, gate, options, later);

    const { statement } = tool.split.call;
    if (tool.split.isOutside && !statement.harmless) await gate.check(rehearsalOf(tool, statement));
    if (await tool.resume()) gate.noteCommitted([excerpt(statement)]);
  }
}

/** A statement that will run outside any transaction, as far as one can hold it. */
function rehearsalOf(tool: Tool, statement: Statement): Change {
  const sql = statement.equivalent ?? "";
  return {
    names: [excerpt(statement)],
    isFinal: false,
    sql: () => [sql],
    apply: () => tool.rehearseSplit(),
  };
}
