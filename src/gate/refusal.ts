import { basename } from "node:path";
import { ExitCode, StillgateError } from "../common/errors.ts";
import { type AffectedPartner, affectedPartners } from "./affected.ts";
import { formatProblems, listed, printable, type Problem } from "./problem.ts";
import type { Run } from "./run.ts";
import { pathsOf, type Stage } from "./stages.ts";

const MAX_PARTNERS = 10;

interface RefusalFacts {
  /** The files whose transaction was refused. */
  files: string[];
  /** Files of this run that had committed before it. */
  committed: string[];
  problems: Problem[];
  partners: AffectedPartner[];
  notes: string[];
}

export class GateRefusal extends StillgateError {
  readonly facts: RefusalFacts;

  constructor(message: string, hint: string, facts: RefusalFacts) {
    super("MIGRATION_REFUSED", message, { hint, exitCode: ExitCode.refused });
    this.facts = facts;
  }
}

/** Call it once the refused transaction has been rolled back. */
export async function refusal(
  run: Run,
  { stage, ...found }: Omit<RefusalFacts, "files" | "partners"> & { stage: Stage },
): Promise<GateRefusal> {
  const own = pathsOf([stage]);
  // A stage with no file of its own only closes the run.
  const files =
    own.length > 0
      ? own
      : pathsOf(run.plan.batches).filter((path) => !found.committed.includes(path));
  const partners = await affectedPartners(run.client, found.problems);
  const facts = { files, ...found, partners };
  return new GateRefusal(messageFor(facts), hintFor(run, stage, found.problems), facts);
}

function messageFor({ files, committed, problems, partners, notes }: RefusalFacts): string {
  const versions = versionsIn(problems);
  const harm = versions.length > 0 ? `break ${listed(versions)}` : "bring a security error";
  const what =
    files.length > 0
      ? `${listed(files.map((path) => basename(path)))} would ${harm}`
      : `the database as it is would ${harm}`;
  const state =
    committed.length > 0
      ? `Only ${listed(committed.map((path) => basename(path)))} had to commit first, and did.`
      : "Nothing was changed.";
  return [
    `Refused: ${what}. ${state}`,
    formatProblems(problems),
    formatPartners(partners),
    notes.join("\n"),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function formatPartners(partners: AffectedPartner[]): string {
  if (partners.length === 0) return "";
  const lines = partners.slice(0, MAX_PARTNERS).map(({ partner, version, calls, lastCalledAt }) => {
    const last = `${lastCalledAt.toISOString().slice(0, 16)}Z`;
    return printable(
      `  partner ${partner} on ${version}: ${calls} ${calls === 1 ? "call" : "calls"}, the last at ${last}`,
    );
  });
  const more =
    partners.length > MAX_PARTNERS ? [`  and ${partners.length - MAX_PARTNERS} more`] : [];
  return ["It would have hit:", ...lines, ...more].join("\n");
}

function hintFor({ config, contracts, published }: Run, stage: Stage, problems: Problem[]): string {
  const [version] = versionsIn(problems);
  const newest = Math.max(
    ...[...contracts, ...published].map((each) => Number(each.version.slice(1))),
  );
  return [
    !stage.isLast &&
      "These files must commit before the next one, which needs a new enum value or cannot run in a transaction, and partners would see the database in between. Deploy that one on its own.",
    version === undefined
      ? "Add the SQL above to the migration, or state why the finding is acceptable: see `stillgate audit`."
      : `${remedyFor(problems, version, config.migrations.location)}, or start a new version: stillgate version cut v${newest + 1}`,
    problems.every(({ isDataChange }) => isDataChange) &&
      "If the change is a deliberate correction, run again with --accept-data-changes.",
  ]
    .filter(Boolean)
    .join("\n");
}

function remedyFor(problems: Problem[], version: string, location: string): string {
  const own = problems.filter((problem) => problem.version === version);
  const isBody = ({ check }: Problem): boolean => check === "bodies";
  const isNewError = ({ before, isDataChange }: Problem): boolean =>
    before !== undefined && !isDataChange;
  // A broken body also shows as an error in each call that runs it.
  if (own.some(isBody) && own.every((problem) => isBody(problem) || isNewError(problem)))
    return "Replace the functions named above in the same change, so that they compile";
  // Triggers and logins are seen in the catalog, not in an answer.
  if (own.every(({ check, before }) => check === "behaviour" && before === undefined))
    return "Restore what the migration takes away";
  const isWrite = own.every(({ coordinates }) => coordinates[0]?.startsWith("Mutation."));
  const what = isWrite ? "the migration, or the functions" : "the views";
  return `Adapt ${what} in ${location}/api_${version}/ so that ${version} answers as before`;
}

function versionsIn(problems: Problem[]): string[] {
  return [...new Set(problems.flatMap(({ version }) => version ?? []))];
}
