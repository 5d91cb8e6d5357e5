import { StillgateError } from "../common/errors.ts";
import { counted } from "../common/words.ts";
import type { Queryable } from "../postgres/client.ts";
import { measureCoverage } from "./coverage.ts";
import type { Choices } from "./design/model.ts";
import { traceOwnership } from "./design/ownership.ts";
import { proposeShared, proposeTenantColumns } from "./design/proposal.ts";
import { selectTables } from "./design/selection.ts";
import { percent } from "./report.ts";
import type { Source } from "./source.ts";

const SHOWN_COLUMNS = 3;

export interface Question {
  /** Lines to read first. */
  context: string[];
  text: string;
  /** What an empty answer means. */
  proposal: string;
}

export type Ask = (question: Question) => Promise<string>;

/** Proposes what the foreign keys suggest, and lets the user decide. */
export async function askChoices(
  client: Queryable,
  source: Source,
  ask: Ask,
  given: Choices,
): Promise<Choices> {
  let choices = given;
  // So that a mistyped flag is told before the first question.
  selectTables(source, given, traceOwnership(source, given));

  /** Asks until the answer fits the schema. */
  async function decide(question: Question, read: (names: string[]) => Choices): Promise<void> {
    for (let { context } = question; ;) {
      const answer = (await ask({ ...question, context })).trim() || question.proposal;
      const names = answer === "none" ? [] : answer.split(",").map((name) => name.trim());
      try {
        const decided = { ...choices, ...read(names.filter(Boolean)) };
        traceOwnership(source, decided);
        choices = decided;
        return;
      } catch (error) {
        if (!(error instanceof StillgateError)) throw error;
        context = [error.message, error.hint ?? ""];
      }
    }
  }

  await decide(tenantQuestion(source), (tenantColumn) => ({ tenantColumn }));
  await decide(sharedQuestion(source, choices), (shared) => ({ shared }));

  // Parents first, as the path of one decides how much is seen of its children.
  const { served } = selectTables(source, choices, traceOwnership(source, choices));
  for (const table of traceOwnership(source, choices).known.keys()) {
    const ownership = traceOwnership(source, choices).known.get(table);
    if (!served.has(table) || ownership?.by !== "links" || ownership.candidates.length < 2)
      continue;
    const { seen, paths = [] } = (await measureCoverage(client, table, ownership)) ?? {};
    if (paths.length === 0) continue;
    const prefix = `${table.name}=`;
    const context = [
      `Partners would see ${percent(seen ?? 0)} of ${table.name}, as a row's parents must all be one partner's.`,
      ...paths.map(
        (each) => `  ${each.path.slice(prefix.length)} alone shows ${percent(each.seen)}`,
      ),
    ];
    const question = {
      context,
      text: `Which key says whose a row of ${table.name} is? ("a,b" for both partners, "all" if they must agree)`,
      proposal: "all",
    };
    await decide(question, (names) => ({
      path: [
        ...(choices.path ?? []),
        ...names.flatMap((name) => (name === "all" ? [] : prefix + name)),
      ],
    }));
  }
  return choices;
}

function tenantQuestion(source: Source): Question {
  const proposals = proposeTenantColumns(source).slice(0, SHOWN_COLUMNS);
  return {
    context: [
      `Schema ${source.schema} has ${counted(source.tables.length, "table")}.`,
      ...proposals.map(
        ({ column, tables }) => `  ${tables} of them have ${column}, or refer to a table that does`,
      ),
    ],
    text: "Which column holds the id of a row's partner?",
    proposal: proposals[0]?.column ?? "none",
  };
}

function sharedQuestion(source: Source, choices: Choices): Question {
  const { closed } = selectTables(source, choices, traceOwnership(source, choices));
  return {
    context: [`These lead to no partner: ${closed.map(({ table }) => table).join(", ") || "none"}`],
    text: 'Of which tables may every partner see every row? (commas between them, or "none")',
    proposal: proposeShared(source, choices).join(",") || "none",
  };
}
