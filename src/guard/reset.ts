import { ExitCode, StillgateError } from "../common/errors.ts";
import { type Config, ownerUrl } from "../config/config.ts";
import { type MigrateOptions, migrateProject } from "../gate/files/migrate.ts";
import { fileGap } from "../gate/report/findings.ts";
import { namesOf } from "../sql/parser.ts";
import { type CommandOptions, startCommand } from "./command.ts";
import { commandLine, type GuardReport } from "./report.ts";
import type { Statement } from "./statements.ts";

/**
 * Resets a development database. No version outlives that, so the gate has nothing to hold the tool
 * to: it runs by itself, and may even drop the database. The repeatable files then run again.
 */
export async function resetWith(
  config: Config,
  words: string[],
  options: MigrateOptions & CommandOptions,
): Promise<GuardReport> {
  const [command, url] = [commandLine(words), ownerUrl(config)];
  const { environment = process.env } = options;
  const invocation = {
    words: words.map((word) => word.replaceAll("{url}", () => url)),
    environment: { DATABASE_URL: url, ...environment },
  };
  const failure = await (await startCommand(invocation, { ...options, input: "inherit" })).failure;
  if (failure !== undefined) {
    throw new StillgateError("GUARD_COMMAND_FAILED", `Failed: ${words[0] ?? ""} ${failure}.`, {
      hint: "It ran outside guard, so what it did stays. Mend the cause, and reset again.",
    });
  }

  const { applied, unchecked, ...report } = await migrateProject(config, {
    ...options,
    reapply: true,
  }).catch((error: unknown) => {
    if (error instanceof StillgateError)
      error.message += `\n\nThe reset stays. Once this is mended: stillgate migrate --reapply`;
    throw error;
  });
  const unseen = {
    ...fileGap(command, "NOT_REHEARSED", "a reset runs outside the gate"),
    remedy: "Reset only a development database.",
  };
  return {
    ...report,
    command,
    committed: [command, ...applied],
    unchecked: [unseen, ...unchecked],
  };
}

/** Tells a refused tool that has dropped a schema and made it again how to reset. */
export function withResetAdvice(error: unknown, statements: Statement[], command: string): unknown {
  const dropped = statements.flatMap(({ node }) =>
    node && "DropStmt" in node && node.DropStmt.removeType === "OBJECT_SCHEMA"
      ? namesOf(node.DropStmt.objects)
      : [],
  );
  const isReset = statements.some(
    ({ node }) =>
      node &&
      "CreateSchemaStmt" in node &&
      dropped.includes(node.CreateSchemaStmt.schemaname ?? ""),
  );
  if (isReset && error instanceof StillgateError && error.exitCode === ExitCode.refused)
    error.message += `\n\nTo reset a development database: stillgate guard --reset -- ${command}`;
  return error;
}
