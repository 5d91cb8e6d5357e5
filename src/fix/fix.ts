import { cp, mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, relative, resolve, sep } from "node:path";
import { ExitCode, StillgateError } from "../common/errors.ts";
import type { Config } from "../config/config.ts";
import { checkProject } from "../gate/files/check.ts";
import type { GateOptions } from "../gate/gate.ts";
import type { Gap } from "../gate/report/findings.ts";
import type { GateFindings } from "../gate/report/ledger.ts";
import { GateRefusal } from "../gate/report/refusal.ts";
import type { CommandOptions } from "../guard/command.ts";
import { guardCommand } from "../guard/guard.ts";
import { commandLine } from "../guard/report.ts";
import { acceptanceFile, acceptedFor, describeLoss, idsOf, unexplained } from "./acceptance.ts";
import { type Draft, draftsOf } from "./drafts.ts";
import { diffOf } from "./edit/diff.ts";
import { saveLike } from "./files.ts";
import type { Loss } from "./losses.ts";
import { readProspect } from "./prospect.ts";
import { staleFiles } from "./stale.ts";
import { explainLosses, explainOwnership } from "./ways.ts";

export interface FixOptions extends GateOptions, CommandOptions {
  dryRun?: boolean | undefined;
  /** Serves null for a dropped column and no rows for a dropped table, and accepts that in a file. */
  allowLoss?: boolean | undefined;
  /** Writes the edits that it has, even if they are not enough. */
  partial?: boolean | undefined;
  /** Another tool's command, whose change is the one to mend. It runs as under `guard --check`. */
  command?: string[];
}

export interface FixReport {
  files: { path: string; diff: string }[];
  isWritten: boolean;
  /** What partners lose, which one of the files accepts. */
  lost: { version: string; name: string; reason: string }[];
  /** What `--strict` would still refuse. */
  unchecked: Gap[];
  /** What the gate had to say of the change, with the edits. */
  notes: string[];
}

const BY_HAND =
  "fix mends renames, moves, drops, and new types or units. Edit the version's files by hand, then: stillgate check";
const ACCEPTING =
  "If you mean a change of answers, give --accept with its id, to fix and to the command that applies it.";

type Verdict = GateFindings | StillgateError;
type Judge = (config: Config, accept?: string[]) => Promise<Verdict>;

/** Edits the versions' files so that the pending change passes, or throws with exit code 3. */
export async function fixProject(config: Config, options: FixOptions = {}): Promise<FixReport> {
  const { command = [], dryRun = false } = options;
  let toolSql: string[] = [];
  const judge: Judge = (judged, ids = []) => {
    // Edits are right whether or not the gate can check all of the change.
    const terms = { ...options, strict: false, accept: [...(options.accept ?? []), ...ids] };
    const onStatements = (sql: string[]): void => void (toolSql = sql);
    return (
      command.length > 0
        ? guardCommand(judged, command, { ...terms, check: true, onStatements })
        : checkProject(judged, terms)
    ).catch(asVerdict);
  };

  // What a tool will do is known only by running it.
  let unedited = command.length > 0 ? await judge(config) : undefined;
  const prospect = await readProspect(config, toolSql);
  const losses = prospect.versions.flatMap((each) => each.losses);
  const mendsDrops = losses.every(({ isRequired }) => options.allowLoss && !isRequired);
  const drafts = draftsOf(prospect, { mendsDrops });
  const isHopeless = !mendsDrops || explainOwnership(prospect) !== undefined;

  let failure: StillgateError | undefined;
  for (const draft of isHopeless ? [] : drafts) {
    const verdict = await withDraft(config, draft, (judged) =>
      judgeWithLosses(judge, judged, losses, options),
    );
    if (verdict instanceof StillgateError) {
      failure ??= verdict;
      continue;
    }
    const files = draft.map(({ source, diff }) => ({ path: source.file.path, diff }));
    if (!dryRun) await save(draft);
    const reasons = acceptedFor(
      losses,
      prospect.versions.flatMap((each) => each.retiredLosses),
      verdict,
    );
    if (reasons.size > 0) {
      const { script, text } = acceptanceFile(reasons, prospect.highestVersion);
      const absolute = resolve(config.dir, config.migrations.location, script);
      const path = relative(config.dir, absolute).replaceAll(sep, "/");
      files.push({ path, diff: diffOf(path, "", [{ start: 0, end: 0, text }]) });
      if (!dryRun) await writeFile(absolute, text, { flag: "wx" });
    }
    const lost = losses.map((loss) => ({
      version: loss.version,
      name: loss.name,
      reason: describeLoss(loss),
    }));
    const notes = verdict.notes.filter(
      (note) => !idsOf(losses).some((id) => note.startsWith(`${id} `)),
    );
    const unchecked = verdict.unchecked.filter(({ id = "" }) => !reasons.has(id));
    return { files, isWritten: !dryRun, lost, unchecked, notes };
  }

  unedited ??= await judge(config);
  if (!(unedited instanceof StillgateError))
    return {
      files: [],
      isWritten: false,
      lost: [],
      unchecked: unedited.unchecked,
      notes: [
        ...unedited.notes,
        ...(failure ? [`fix has edits, but left them out, as with them:\n${failure.message}`] : []),
        ...(await staleFiles(config, toolSql)),
      ],
    };

  // A loss is written only with its acceptance, which needs a change that passes.
  const [part] = losses.length > 0 ? draftsOf(prospect, { mendsDrops: false }) : drafts;
  const isWritten = !!part && !!options.partial && !dryRun;
  if (isWritten) await save(part);
  const tool = command.length > 0 ? ` -- ${commandLine(command)}` : "";
  const cost = mendsDrops ? undefined : await explainLosses(config, prospect, tool);
  const shown = isWritten || !failure ? part : drafts[0];
  const lines = [
    isWritten
      ? "These edits were written, but are not enough."
      : `${shown ? "These edits are not enough" : "This is nothing that fix can mend"}, so no file was changed.`,
    ...(shown ?? []).map(({ diff }) => diff),
    cost?.message ?? (failure ? `With them:\n${failure.message}` : unedited.message),
  ];
  const hints = [
    explainOwnership(prospect),
    cost?.hint ?? (isHopeless ? undefined : BY_HAND),
    failure instanceof GateRefusal &&
      failure.facts.problems.some(({ isDataChange }) => isDataChange) &&
      ACCEPTING,
    part && !isWritten && `To write the part that it can mend: stillgate fix --partial${tool}`,
  ];
  throw new StillgateError("FIX_FAILED", lines.join("\n\n"), {
    hint: hints.filter(Boolean).join("\n"),
    exitCode: ExitCode.refused,
    cause: failure ?? unedited,
  });
}

/** Lets through what the losses explain, and nothing else. */
async function judgeWithLosses(
  judge: Judge,
  config: Config,
  losses: Loss[],
  { accept = [] }: FixOptions,
): Promise<Verdict> {
  const ids = idsOf(losses);
  const verdict = await judge(config, ids);
  if (verdict instanceof StillgateError) return verdict;
  const others = unexplained(losses, verdict).filter(
    (id) => ids.includes(id) && !accept.includes(id),
  );
  if (others.length === 0) return verdict;
  return judge(
    config,
    ids.filter((id) => !others.includes(id)),
  );
}

async function save(draft: Draft): Promise<void> {
  for (const { source, text } of draft) await saveLike(source, text, source.file.absolutePath);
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
    return { ...verdict, notes: verdict.notes.map(asOriginal) };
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
