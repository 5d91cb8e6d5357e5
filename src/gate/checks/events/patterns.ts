// The strings that a body puts together, with * for each part that is not a literal.
import type { Code } from "../../../sql/code.ts";
import { type Token, wordAt } from "../../../sql/tokens.ts";

const ENDS_EXPRESSION = /^(;|:=|=|then|else|end|when|from|where|into|as|perform|select|return)$/;

/** `args` are the trigger's, which the body has as TG_ARGV. */
export function patternsIn({ tokens }: Code, args: string[]): string[] {
  const patterns = tokens.flatMap((_, at) =>
    wordAt(tokens, at) === "notify" ? [tokens[at + 1]?.text ?? ""] : [],
  );
  const visit = (inner: Token[]): void => {
    for (const expression of split(inner, (word) => word === "," || ENDS_EXPRESSION.test(word))) {
      patterns.push(patternOf(expression, args));
      for (const group of groupsIn(expression)) visit(group);
    }
  };
  visit(tokens);
  return [...new Set(patterns.map((pattern) => pattern.replace(/\*+/g, "*")))];
}

/** The arguments of each call of pg_notify, as text. */
export function notificationsIn({ tokens }: Code): string[] {
  return tokens.flatMap((_, at) =>
    wordAt(tokens, at) === "pg_notify"
      ? (groupsIn(tokens.slice(at))[0] ?? []).map(({ text }) => text).join(" ")
      : [],
  );
}

function patternOf(expression: Token[], args: string[]): string {
  const operands = split(expression, (word) => word === "||");
  if (operands.length > 1) return operands.map((operand) => patternOf(operand, args)).join("");
  const [first] = expression;
  if (first?.kind === "string") return first.text;
  if (first?.text === "tg_argv") return args[Number(expression[2]?.text)] ?? "*";
  const parts = split(groupsIn(expression)[0] ?? [], (word) => word === ",").map((part) =>
    patternOf(part, args),
  );
  if (first?.text === "(" || first?.text === "concat") return parts.join("");
  if (first?.text !== "format") return "*";
  const [format = "", ...values] = parts;
  return format.replace(/%[sIL]/g, () => values.shift() ?? "*");
}

/** At each separator that stands outside parentheses. */
function split(tokens: Token[], isSeparator: (word: string) => boolean): Token[][] {
  const parts: Token[][] = [[]];
  let depth = 0;
  for (const [at, token] of tokens.entries()) {
    const word = wordAt(tokens, at);
    depth += Number(word === "(") - Number(word === ")");
    if (depth === 0 && isSeparator(word)) parts.push([]);
    else parts.at(-1)?.push(token);
  }
  return parts.filter((part) => part.length > 0);
}

/** What each outermost pair of parentheses holds. */
function groupsIn(tokens: Token[]): Token[][] {
  const groups: Token[][] = [];
  let depth = 0;
  for (const [at, token] of tokens.entries()) {
    const word = wordAt(tokens, at);
    if (word === ")") depth--;
    if (depth > 0) groups.at(-1)?.push(token);
    if (word === "(" && depth++ === 0) groups.push([]);
  }
  return groups;
}
