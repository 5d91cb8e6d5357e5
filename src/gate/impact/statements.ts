import { functionsOf, resolve } from "../../catalog/objects/mentions.ts";
import { type CatalogObject, has, type Objects, partsOf } from "../../catalog/objects/model.ts";
import { type Code, type Mention, readCode } from "../../sql/code.ts";
import { wordAt } from "../../sql/tokens.ts";
import type { Both } from "./changes.ts";

const DEFINES_FUNCTION = /^create (or replace )?(function|procedure) /;
/** Statements that store code or names, and run none. */
const RUNS_NOTHING =
  /^(comment|grant|revoke|drop|alter (function|procedure|routine|policy)|create (or replace )?(view|policy)) /;
/** What comes and goes within the change, where neither side's catalog shows what it did. */
const LEAVES_NO_TRACE = /^create (or replace )?(rule|event trigger|(temp|temporary) view) /;

/**
 * The statements, the blocks and functions that they call, and the triggers that they fire. `moved`
 * are the tables that gained or lost rows. Undefined if some of it cannot be read.
 */
export function codeRunBy(
  sql: string[],
  objects: Both<Objects>,
  { moved, updated }: Record<"moved" | "updated", CatalogObject[]>,
): Code[] | undefined {
  const statements = sql.map(readCode);
  const definitions = statements.filter((each) => DEFINES_FUNCTION.test(openingOf(each)));
  const run = new Set(
    statements.filter((each) => !definitions.includes(each) && !RUNS_NOTHING.test(openingOf(each))),
  );
  const sides = [objects.before, objects.after];
  const fired = (table: CatalogObject): CatalogObject[] =>
    sides.flatMap((side) => {
      const hasMoved = moved.some(({ id }) => id === table.id);
      const triggers = partsOf(side, table, "trigger").filter(
        (trigger) => hasMoved || has(trigger, "onUpdate") || !has(trigger, "beforeRow"),
      );
      return [
        ...triggers.flatMap((each) => functionsOf(side, each)),
        ...partsOf(side, table, "rule"),
      ];
    });
  const meant = (mentions: Mention[]): CatalogObject[] =>
    mentions.flatMap((mention) => sides.flatMap((side) => resolve(side, mention)));

  const routines = new Set([...moved, ...updated].flatMap(fired));
  for (const { code } of routines) run.add(readCode(code));
  for (const code of run) {
    if (code.isDynamic || LEAVES_NO_TRACE.test(openingOf(code))) return undefined;
    const calls = code.mentions.filter(({ isCall }) => isCall);
    // Only a volatile function writes. A statement's trigger fires even if it writes no row.
    const next = [
      ...meant(calls).filter((each) => has(each, "volatile")),
      ...meant(code.targets).flatMap(fired),
    ];
    const defined = definitions.filter((each) => calls.some(({ name }) => name === nameOf(each)));
    for (const routine of next) routines.add(routine);
    for (const each of [
      ...bodiesIn(code),
      ...defined,
      ...next.map((routine) => readCode(routine.code)),
    ])
      run.add(each);
  }
  const isHidden = (routine: CatalogObject): boolean =>
    routine.code === "" && has(routine, "opaque");
  return [...routines].some(isHidden) ? undefined : [...run];
}

function openingOf({ tokens }: Code): string {
  return [0, 1, 2, 3, 4].map((at) => `${wordAt(tokens, at)} `).join("");
}

function nameOf({ mentions }: Code): string | undefined {
  return mentions.find(({ isCall }) => isCall)?.name;
}

/** The strings that are code: a DO block, or the body of a function that is being defined. */
function bodiesIn({ tokens }: Code): Code[] {
  return tokens.flatMap(({ kind, text }, at) =>
    kind === "string" && /^(do|as|plpgsql)$/.test(wordAt(tokens, at - 1)) ? readCode(text) : [],
  );
}
