import { readCode, wordAt } from "./code.ts";
import { functionsOf, resolve } from "./mentions.ts";
import { type CatalogObject, type Objects, qualifiedName } from "./model.ts";
import { readReach } from "./reach.ts";
import { isQuery, type Step, stepsOf, variablesSetBy } from "./steps.ts";
import type { Token } from "./tokens.ts";

/** A statement that turns a call down: a RAISE, an ASSERT, or a call of a function that relays one. */
export interface Guard {
  /** The qualified name of the function that holds it. */
  routine: string;
  /** Its message as it is written, by which its error is known. */
  message: string;
  /** Its own text, and that of the conditions and assignments that decide it. */
  text: string;
  /** That of its whole function, which outlasts a rename where the text does not. */
  meaning: string;
  /** The functions that it calls, and the triggers that run it. */
  surroundings: string;
  /** If it counts rows, the numbers above 1 that it may compare the count with. */
  quotas: string[];
}

export function isSameGuard(a: Guard, b: Guard): boolean {
  return a.surroundings === b.surroundings && (a.text === b.text || a.meaning === b.meaning);
}

export function guardsAmong(objects: Objects, reached: CatalogObject[]): Guard[] {
  const routines = reached.filter(({ kind }) => kind === "function");
  const relays = routines.filter(({ code }) => stepsOf(code).some(isRelay)).map(({ name }) => name);
  return routines.flatMap((routine) => {
    const steps = stepsOf(routine.code);
    const firings = reached
      .filter((each) => each.kind === "trigger" && functionsOf(objects, each).includes(routine))
      .map(({ traits, code }) => [traits, code].join());
    return steps.flatMap((step, at) => {
      const callsRelay = step.tokens.some(
        ({ text }, index) => relays.includes(text) && wordAt(step.tokens, index + 1) === "(",
      );
      const message = isRaise(step) || callsRelay ? messageOf(step) : undefined;
      if (message === undefined) return [];
      const deciding = decidersOf(step, steps.slice(0, at));
      const called = calledIn(objects, routine, deciding).map(({ code }) => code);
      return {
        routine: qualifiedName(routine),
        message,
        text: JSON.stringify(deciding.map((tokens) => tokens.map(({ text }) => text))),
        meaning: routine.meaning,
        surroundings: JSON.stringify([firings.sort(), called.sort()]),
        quotas: quotasIn([...deciding.flat(), ...called.flatMap((code) => readCode(code).tokens)]),
      };
    });
  });
}

function quotasIn(tokens: Token[]): string[] {
  const counts = tokens.some(
    (_, at) => wordAt(tokens, at) === "count" && wordAt(tokens, at + 1) === "(",
  );
  const numbers = tokens.filter(({ kind, text }) => kind === "number" && Number(text) > 1);
  return counts ? [...new Set(numbers.map(({ text }) => text))].sort() : [];
}

function isRaise({ tokens }: Step): boolean {
  const isOnlyLogged = /^(debug|log|info|notice|warning)$/.test(wordAt(tokens, 1));
  return wordAt(tokens, 0) === "assert" || (wordAt(tokens, 0) === "raise" && !isOnlyLogged);
}

/** A RAISE whose message is a variable, as in a function that raises whatever its caller says. */
function isRelay(step: Step): boolean {
  const text = step.tokens.map(({ text }) => text).join(" ");
  return isRaise(step) && /^raise( exception)? % ,|\bmessage :?= \w+( ,|$)/.test(text);
}

/** The string with the most words. PostgreSQL makes the message of `RAISE name` from the name. */
function messageOf(step: Step): string | undefined {
  if (isRelay(step)) return undefined;
  const wordsIn = (text: string): number => text.match(/(?<!\S)\p{L}/gu)?.length ?? 0;
  const [wordiest] = step.tokens
    .flatMap(({ kind, text }) => (kind === "string" && /[\p{L}\d]/u.test(text) ? text : []))
    .sort((a, b) => wordsIn(b) - wordsIn(a));
  if (wordAt(step.tokens, 0) === "assert") return wordiest ?? "assertion failed";
  const name = step.tokens.slice(1).find(({ text }) => text !== "exception")?.text;
  return wordiest ?? (isRaise(step) ? name : undefined);
}

/** The guard, its conditions, those of each earlier way out, and what sets the variables in them. */
function decidersOf(guard: Step, earlier: Step[]): Token[][] {
  const exits = earlier.filter(({ tokens }) => /^(return|exit|continue)$/.test(wordAt(tokens, 0)));
  const deciding = [guard.tokens, ...[guard, ...exits].flatMap(({ conditions }) => conditions)];
  const isNamed = (name: string): boolean =>
    deciding.flat().some(({ kind, text }) => kind === "name" && text === name);
  let needsQuery = isNamed("found");
  for (const step of earlier.toReversed()) {
    const isNeededQuery = needsQuery && isQuery(step.tokens);
    if (!isNeededQuery && !variablesSetBy(step).some(isNamed)) continue;
    deciding.push(step.tokens, ...step.conditions);
    needsQuery = wordAt(step.tokens, 0) === "get" || (needsQuery && !isNeededQuery);
  }
  return deciding;
}

/** The functions that these parts of a body call, at any depth. */
function calledIn(objects: Objects, routine: CatalogObject, parts: Token[][]): CatalogObject[] {
  const words = new Set(parts.flat().map(({ text }) => text));
  const named = readCode(routine.code)
    .mentions.filter(({ name, isCall }) => isCall && words.has(name))
    .flatMap((mention) => resolve(objects, mention))
    .filter(({ kind }) => kind === "function");
  return [...readReach(objects, named)].filter(({ kind }) => kind === "function");
}
