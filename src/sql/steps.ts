// What the statements of a body write, raise and set, and what decides whether one runs.
import { readCode } from "./code.ts";
import { parseBody, type Step, withoutInto } from "./plpgsql.ts";
import { splitAt, type Token, wordAt } from "./tokens.ts";

/** A WHEN or the ELSE of a CASE expression. */
export interface Arm {
  /** What follows CASE, if anything does. */
  subject: Token[];
  /** Those of the arms before it, and its own, which is empty for ELSE. */
  conditions: Token[][];
  tokens: Token[];
}

export type Verb = "insert" | "update" | "delete";

/** Those of a body that is not PL/pgSQL all run, in order. */
export function stepsOf(source: string): Step[] {
  const body = parseBody(source);
  if (body) return body.steps;
  const { tokens } = readCode(source);
  return splitAt(wordAt(tokens, 1) === "atomic" ? tokens.slice(2, -1) : tokens, ";").map((own) => {
    const [start = 0, end = 0] = [own[0]?.start, own.at(-1)?.end];
    return { tokens: own, conditions: [], start, end, isDeclaration: false, skips: [] };
  });
}

export function armsIn(tokens: Token[]): Arm[] {
  return tokens.flatMap((_, start) => {
    if (wordAt(tokens, start) !== "case") return [];
    let at = nextOf(tokens, start, "when");
    const [subject, arms] = [tokens.slice(start + 1, at), [] as Arm[]];
    while (/^(when|else)$/.test(wordAt(tokens, at))) {
      const end = Math.min(...["when", "else", "end"].map((word) => nextOf(tokens, at, word)));
      const own =
        wordAt(tokens, at) === "when" ? tokens.slice(at + 1, nextOf(tokens, at, "then")) : [];
      arms.push({
        subject,
        conditions: [...(arms.at(-1)?.conditions ?? []), own],
        tokens: tokens.slice(at, end),
      });
      at = end;
    }
    return arms;
  });
}

/** The relations that these tokens write, and how. */
export function writesIn(
  tokens: Token[],
): { schema: string | undefined; name: string; verbs: Verb[] }[] {
  return tokens.flatMap((_, at) => {
    const [before, word] = [wordAt(tokens, at - 1), wordAt(tokens, at)];
    const isUpdate =
      word === "update" && !/^(for|key)$/.test(before) && wordAt(tokens, at + 1) !== "set";
    const verb = isUpdate
      ? word
      : /^(insert into|delete from|merge into)$/.test(`${before} ${word}`) && before;
    if (!verb) return [];
    let last = at + (wordAt(tokens, at + 1) === "only" ? 2 : 1);
    while (wordAt(tokens, last + 1) === ".") last += 2;
    const rest = tokens.slice(at, nextOf(tokens, at, ";"));
    // ON CONFLICT DO UPDATE, and what a MERGE does.
    const more = rest.flatMap((_, index) =>
      /^(do|then)$/.test(wordAt(rest, index - 1)) ? wordAt(rest, index) : [],
    );
    const verbs = (["insert", "update", "delete"] as const).filter((each) =>
      [verb, ...more].includes(each),
    );
    const schema = wordAt(tokens, last - 1) === "." ? wordAt(tokens, last - 2) : undefined;
    return { schema, name: wordAt(tokens, last), verbs };
  });
}

/** A RAISE of an error, or an ASSERT. */
export function isRaise({ tokens }: Step): boolean {
  const isOnlyLogged = /^(debug|log|info|notice|warning)$/.test(wordAt(tokens, 1));
  return wordAt(tokens, 0) === "assert" || (wordAt(tokens, 0) === "raise" && !isOnlyLogged);
}

/** A RAISE whose message is a variable, as in a function that raises whatever its caller says. */
export function isRelay(step: Step): boolean {
  const text = step.tokens.map(({ text }) => text).join(" ");
  return isRaise(step) && /^raise( exception)? % ,|\bmessage :?= \w+( ,|$)/.test(text);
}

/** The string with the most words. */
export function messageOf({ tokens }: Step): string | undefined {
  const wordsIn = (text: string): number => text.match(/(?<!\S)\p{L}/gu)?.length ?? 0;
  return tokens
    .flatMap(({ kind, text }) => (kind === "string" && /[\p{L}\d]/u.test(text) ? text : []))
    .sort((a, b) => wordsIn(b) - wordsIn(a))[0];
}

/** The conditions of a step and of each earlier way out, and the steps that set the variables in them. */
export function decidersOf(step: Step, earlier: Step[], isGuard: boolean): Token[][] {
  const exits = earlier.filter(
    ({ tokens }) => isGuard && /^(return|exit|continue)$/.test(wordAt(tokens, 0)),
  );
  const deciding = [
    ...(isGuard ? [step.tokens] : []),
    ...[step, ...exits].flatMap(({ conditions }) => conditions),
  ];
  const isNamed = (name: string): boolean =>
    deciding.flat().some(({ kind, text }) => kind === "name" && text === name);
  let needsQuery = isNamed("found");
  for (const each of earlier.toReversed()) {
    const isNeededQuery = needsQuery && isQuery(each.tokens);
    if (!isNeededQuery && !variablesSetBy(each).some(isNamed)) continue;
    // A declaration with no value decides nothing.
    if (each.isDeclaration && !each.tokens.some(({ text }) => /^(:?=|default|for)$/.test(text)))
      continue;
    deciding.push(each.tokens, ...each.conditions);
    needsQuery = wordAt(each.tokens, 0) === "get" || (needsQuery && !isNeededQuery);
  }
  return deciding;
}

/** The names of the variables that it may set. */
export function variablesSetBy({ tokens }: Step): string[] {
  const first = wordAt(tokens, 0);
  if (/^(perform|raise|assert|return|call|)$/.test(first)) return [];
  if (first === "get")
    return tokens.flatMap(({ text }, at) => (/^:?=$/.test(wordAt(tokens, at + 1)) ? text : []));
  // All else is an assignment or a declaration.
  if (!isQuery(tokens)) return [first];
  return withoutInto(tokens).into.map((target) => wordAt(target, 0));
}

/** Whether it sets FOUND and the row count. */
function isQuery(tokens: Token[]): boolean {
  return /^(select|insert|update|delete|merge|with|perform|execute|fetch)$/.test(wordAt(tokens, 0));
}

/** The position of `word` after `start`, outside any CASE expression; or else the end. */
function nextOf(tokens: Token[], start: number, word: string): number {
  let depth = 0;
  for (let at = start + 1; at < tokens.length; at++) {
    const found = wordAt(tokens, at);
    if (found === word && (depth <= 0 || word === ";")) return at;
    depth += Number(found === "case") - Number(found === "end");
  }
  return tokens.length;
}
