import { ExitCode, StillgateError } from "../common/errors.ts";
import type { Config } from "../config/config.ts";
import { OVERRIDES } from "../guard/report.ts";
import { draftsOf } from "./drafts.ts";
import { readProspect } from "./prospect.ts";
import { explainLosses, explainOwnership } from "./ways.ts";

/** The command of a `guard`, and the SQL that it sent. */
interface ToolChange {
  command: string;
  sql: string[];
}

/** Adds to a refusal, or to a failed file, what a drop would cost and what `fix` has to offer. */
export async function withFixHint(
  error: unknown,
  config: Config,
  tool?: ToolChange,
): Promise<unknown> {
  if (!(error instanceof StillgateError)) return error;
  if (error.exitCode !== ExitCode.refused && error.code !== "MIGRATION_FAILED") return error;
  // The error at hand matters more than one in looking for a remedy.
  return Object.assign(error, await adviceOn(error, config, tool).catch(() => ({})));
}

async function adviceOn(
  { message, hint }: StillgateError,
  config: Config,
  tool: ToolChange | undefined,
): Promise<{ message: string; hint: string | undefined }> {
  const prospect = await readProspect(config, tool?.sql);
  const command = tool ? ` -- ${tool.command}` : "";
  const losses = await explainLosses(config, prospect, command);
  const [draft] = losses ? [] : draftsOf(prospect, { mendsDrops: true });
  const paths = draft?.map(({ source }) => source.file.path).join(", ");
  const lines = [
    explainOwnership(prospect),
    paths && `To try edits to ${paths} that hide this from partners: stillgate fix${command}`,
    losses?.hint ?? hint,
    losses?.hint && tool && OVERRIDES,
  ];
  return {
    message: [message, losses?.message ?? []].flat().join("\n\n"),
    hint: lines.filter(Boolean).join("\n") || undefined,
  };
}
