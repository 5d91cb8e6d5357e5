import { cp, mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, relative, resolve, sep } from "node:path";
import { ExitCode, StillgateError } from "../common/errors.ts";
import type { Config } from "../config/config.ts";
import { checkProject } from "../gate/check.ts";
import type { GateOptions } from "../gate/gate.ts";
import type { CommandOptions } from "../guard/command.ts";
import { guardCommand } from "../guard/guard.ts";
import { type Draft, draftFixes } from "./drafts.ts";
import { saveLike } from "./files.ts";

export interface FixOptions extends GateOptions, CommandOptions {
  dryRun?: boolean | undefined;
  /** Another tool's command, whose change is the one to mend. It runs as under `guard --check`. */
  command?: string[];
}

export interface FixReport {
  files: { path: string; diff: string }[];
  isWritten: boolean;
  /** What the gate had to say of the change, with the edits. */
  notes: string[];
}

type Verdict = { notes: string[] } | StillgateError;

/** Edits the versions' files so that the pending change passes, or throws with exit code 3. */
export async function fixProject(config: Config, options: FixOptions = {}): Promise<FixReport> {
  const { command = [], dryRun = false } = options;
  let toolSql: string[] = [];
  const judge = (judged: Config): Promise<Verdict> =>
    (command.length > 0
      ? guardCommand(judged, command, {
          ...options,
          check: true,
          onStatements: (sql) => (toolSql = sql),
        })
      : checkProject(judged, options)
    ).catch(asVerdict);

  // What a tool will do is known only by running it.
  let unedited = command.length > 0 ? await judge(config) : undefined;
  let best: { draft: Draft; failure: StillgateError } | undefined;
  for (const draft of await draftFixes(config, toolSql)) {
    const verdict = await withDraft(config, draft, judge);
    if (verdict instanceof StillgateError) {
      best ??= { draft, failure: verdict };
      continue;
    }
    for (const { source, text } of dryRun ? [] : draft)
      await saveLike(source, text, source.file.absolutePath);
    const files = draft.map(({ source, diff }) => ({ path: source.file.path, diff }));
    return { files, isWritten: !dryRun, notes: verdict.notes };
  }

  unedited ??= await judge(config);
  if (unedited instanceof StillgateError) throw cannotFix(best?.failure ?? unedited, best?.draft);
  return { files: [], isWritten: false, notes: unedited.notes };
}

/** Judges a copy of the migrations, so that the project holds no edit that has not passed. */
async function withDraft(
  config: Config,
  draft: Draft,
  judge: (config: Config) => Promise<Verdict>,
): Promise<Verdict> {
  const original = resolve(config.dir, config.migrations.location);
  const location = await mkdtemp(join(tmpdir(), "stillgate-fix-"));
  const inMessages = (folder: string): string => relative(config.dir, folder).replaceAll(sep, "/");
  const asOriginal = (text: string): string =>
    text.replaceAll(inMessages(location), inMessages(original));
  try {
    await cp(original, location, { recursive: true, dereference: true });
    for (const { source, text } of draft)
      await saveLike(source, text, join(location, source.file.script));
    const verdict = await judge({ ...config, migrations: { ...config.migrations, location } });
    if (verdict instanceof StillgateError)
      return Object.assign(verdict, { message: asOriginal(verdict.message) });
    return { notes: verdict.notes.map(asOriginal) };
  } finally {
    await rm(location, { recursive: true, force: true });
  }
}

/** Any other failure, such as a lost connection, says nothing of the edits. */
function asVerdict(error: unknown): StillgateError {
  const isVerdict =
    error instanceof StillgateError &&
    (error.exitCode === ExitCode.refused || error.code === "MIGRATION_FAILED");
  if (isVerdict) return error;
  throw error;
}

function cannotFix(failure: StillgateError, draft: Draft | undefined): StillgateError {
  const lines = draft
    ? [
        "These edits are not enough, so no file was changed.",
        ...draft.map(({ diff }) => diff),
        `With them:\n${failure.message}`,
      ]
    : ["This is nothing that fix can mend, so no file was changed.", failure.message];
  return new StillgateError("FIX_FAILED", lines.join("\n\n"), {
    hint: "fix mends renames, moves, and new types or units. Edit the version's files by hand, then: stillgate check",
    exitCode: ExitCode.refused,
    cause: failure,
  });
}
