import { basename } from "node:path";
import { ExitCode, StillgateError } from "../../common/errors.ts";
import { counted, listed, printable } from "../../common/words.ts";
import type { Queryable } from "../../postgres/client.ts";
import { hasStore } from "../../store/schema.ts";
import type { Change } from "../rehearsal/change.ts";
import type { Cost } from "../rehearsal/connection.ts";
import type { Run } from "../rehearsal/run.ts";
import { costLines, whatIsLeft } from "./cost.ts";
import {
  type Finding,
  type Gap,
  gapOf,
  idOf,
  type Problem,
  type Unchecked,
  withState,
} from "./findings.ts";
import { formatGaps, formatProblems, reported, type ReportedProblem } from "./problem.ts";
import type { Verdict } from "./verdict.ts";

const MAX_PARTNERS = 10;

export interface RefusalFacts extends Partial<Cost> {
  /** The files whose transaction was refused. */
  files: string[];
  /** Files of this run that had committed before it. */
  committed: string[];
  problems: ReportedProblem[];
  /** What `--strict` refuses. */
  unchecked: Gap[];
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
  change: Change,
  verdict: Verdict,
  findings: Finding[],
  committed: string[],
): Promise<GateRefusal> {
  const obstacles = verdict.obstaclesIn(findings);
  // What a refusal has left unchecked is no news.
  const gaps = verdict
    .gapsIn(findings)
    .filter(({ code }) => obstacles.length === 0 || code !== "REFUSED_FIRST");
  const facts = {
    ...run.cost,
    files: change.names,
    committed,
    problems: reported(obstacles),
    unchecked: gaps.map((gap) => gapOf(change.names, gap)),
    partners: await affectedPartners(run.client, obstacles),
    notes: [
      ...withState(findings, "note").map(({ text }) => text),
      ...misspelt(verdict, obstacles),
    ],
  };
  return new GateRefusal(
    messageFor(facts),
    obstacles.length > 0
      ? hintFor(run, change, obstacles, gaps)
      : [STRICT_HINT, ...acceptingLines(change, idsOf(gaps))].join("\n"),
    facts,
  );
}

function misspelt({ acceptedIds }: Verdict, obstacles: Problem[]): string[] {
  const ids = idsOf(obstacles);
  return acceptedIds.flatMap((given) => {
    const meant = ids.find((id) => id.toLowerCase() === given.toLowerCase());
    return meant ? `${given} accepts nothing, as letter case counts. Write ${meant}.` : [];
  });
}

/** For `--strict`, when a file cannot be tried at all. */
export function strictRefusal({ cost }: Run, unchecked: Gap[], committed: string[]): GateRefusal {
  const files = [...new Set(unchecked.map(({ path }) => path))];
  const facts = { ...cost, files, committed, problems: [], unchecked, partners: [], notes: [] };
  return new GateRefusal(messageFor(facts), STRICT_HINT, facts);
}

const STRICT_HINT = "Do as each line says, or pass --no-strict.";

export function headlineOf({ files, committed, problems, traces = [] }: RefusalFacts): string {
  const versions = versionsIn(problems);
  const harm =
    versions.length > 0 ? `would break ${listed(versions)}` : "would bring a security error";
  const namesOf = (paths: string[]): string =>
    listed(paths.map((path) => (path.includes(" ") ? path : basename(path))));
  const what = files.length > 0 ? namesOf(files) : "the database as it is";
  const state =
    committed.length > 0
      ? `Only ${namesOf(committed)} had to commit first, and did.`
      : whatIsLeft(traces);
  return printable(
    `Refused: ${what} ${problems.length > 0 ? harm : "could not be checked in full"}. ${state}`,
  );
}

function messageFor(facts: RefusalFacts): string {
  const { problems, unchecked, partners, notes } = facts;
  return [
    headlineOf(facts),
    formatProblems(problems),
    formatGaps(unchecked),
    formatPartners(partners),
    [...notes.map(printable), ...costLines(facts)].join("\n"),
  ]
    .filter(Boolean)
    .join("\n\n");
}

function formatPartners(partners: AffectedPartner[]): string {
  if (partners.length === 0) return "";
  const lines = partners.slice(0, MAX_PARTNERS).map(({ partner, version, calls, lastCalledAt }) => {
    const last = `${lastCalledAt.toISOString().slice(0, 16)}Z`;
    return printable(
      `  partner ${partner} on ${version}: ${counted(calls, "call")}, the last at ${last}`,
    );
  });
  const more =
    partners.length > MAX_PARTNERS ? [`  and ${partners.length - MAX_PARTNERS} more`] : [];
  return ["It would have hit:", ...lines, ...more].join("\n");
}

function hintFor(
  { contracts, published }: Run,
  change: Change,
  problems: Problem[],
  gaps: Unchecked[],
): string {
  const newest = Math.max(
    ...[...contracts, ...published].map((each) => Number(each.version.slice(1))),
  );
  // A broken shape or body shows again in each call that meets it.
  const causes = problems.filter(({ kind }) => kind === "shape" || kind === "bodies");
  const advice = (causes.length > 0 ? causes : problems).flatMap((problem) =>
    problem.advice.split("\n"),
  );
  const isAcceptable = causes.length === 0 && problems.every(({ kind }) => kind !== "audit");
  return [
    !change.isFinal &&
      "These files must commit before the next one, which needs a new enum value or cannot run in a transaction, and partners would see the database in between. Deploy that one on its own.",
    ...new Set(advice),
    versionsIn(problems).length > 0 &&
      `Or start a new version: stillgate version cut v${newest + 1}`,
    ...(isAcceptable ? acceptingLines(change, idsOf([...problems, ...gaps])) : []),
  ]
    .filter(Boolean)
    .map((line) => printable(String(line)))
    .join("\n");
}

/** Another tool may not send its comments. */
function acceptingLines({ isTools }: Change, ids: string[]): string[] {
  return !isTools
    ? [
        "If you mean it, add to the migration:",
        ...ids.map((id) => `  -- stillgate:accept ${id} <reason>`),
      ]
    : ["If you mean it, give stillgate:", ...ids.map((id) => `  --accept ${id}`)];
}

function versionsIn(problems: { version?: string | undefined }[]): string[] {
  return [...new Set(problems.flatMap(({ version }) => version ?? []))];
}

function idsOf(findings: (Problem | Unchecked)[]): string[] {
  return [...new Set(findings.flatMap((each) => idOf(each) ?? []))];
}

export interface AffectedPartner {
  version: string;
  partner: string;
  /** Of whichever broken field it called most. */
  calls: number;
  lastCalledAt: Date;
}

/** Who has called what the problems break, most recent first. */
export async function affectedPartners(
  client: Queryable,
  problems: Problem[],
): Promise<AffectedPartner[]> {
  if (!(await hasStore(client))) return [];
  const broken = problems.flatMap(({ version, coordinates, partners }) =>
    coordinates.map((coordinate) => ({ version, coordinate, partners })),
  );
  const { rows } = await client.query<AffectedPartner>(
    `select version, partner, max(calls)::float8 as calls, max(last) as "lastCalledAt"
     from (
       select version, partner, sum(calls) as calls, max(last_called_at) as last
       from stillgate.usage used
       where exists (
         select from json_to_recordset($1) as broken (version text, coordinate text, partners text[])
         where (broken.version, broken.coordinate) = (used.version, used.coordinate)
           and (partners is null or partner = any (partners)))
       group by version, partner, coordinate
     ) as by_coordinate
     group by version, partner order by "lastCalledAt" desc, partner`,
    [JSON.stringify(broken)],
  );
  return rows;
}
