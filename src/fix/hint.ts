import { ExitCode, StillgateError } from "../common/errors.ts";
import type { Config } from "../config/config.ts";
import { draftFixes } from "./drafts.ts";

/** The command of a `guard`, and the SQL that it sent. */
interface ToolChange {
  command: string;
  sql: string[];
}

/** Names `fix` in the hint of a refusal or of a failed file, if it has edits to offer. */
export async function withFixHint(
  error: unknown,
  config: Config,
  tool?: ToolChange,
): Promise<unknown> {
  if (!(error instanceof StillgateError)) return error;
  if (error.exitCode !== ExitCode.refused && error.code !== "MIGRATION_FAILED") return error;
  // The error at hand matters more than one in looking for a remedy.
  const [draft] = await draftFixes(config, tool?.sql).catch(() => []);
  if (!draft) return error;
  const paths = draft.map(({ source }) => source.file.path).join(", ");
  const advice = `To try edits to ${paths} that hide this from partners: stillgate fix${tool ? ` -- ${tool.command}` : ""}`;
  return Object.assign(error, { hint: [advice, error.hint ?? []].flat().join("\n") });
}
