// The strings that a body puts together, with * for each part that is not a literal.
import type { Code } from "../../../sql/code.ts";
import { nextOf, splitAt, type Token, wordAt } from "../../../sql/tokens.ts";

const ENDS_EXPRESSION =
  ", ; := = then else end when from where into as perform select return".split(" ");

/** `args` are the trigger's, which the body has as TG_ARGV. */
export function patternsIn({ tokens }: Code, args: string[]): string[] {
  const patterns = tokens.flatMap((_, at) =>
    wordAt(tokens, at) === "notify" ? [tokens[at + 1]?.text ?? ""] : [],
  );
  const visit = (inner: Token[]): void => {
    for (const expression of splitAt(inner, ...ENDS_EXPRESSION)) {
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
  const operands = splitAt(expression, "||");
  if (operands.length > 1) return operands.map((operand) => patternOf(operand, args)).join("");
  const [first] = expression;
  if (first?.kind === "string") return first.text;
  if (first?.text === "tg_argv") return args[Number(expression[2]?.text)] ?? "*";
  const parts = splitAt(groupsIn(expression)[0] ?? [], ",").map((part) => patternOf(part, args));
  if (first?.text === "(" || first?.text === "concat") return parts.join("");
  if (first?.text !== "format") return "*";
  const [format = "", ...values] = parts;
  return format.replace(/%[sIL]/g, () => values.shift() ?? "*");
}

/** What each outermost pair of parentheses holds. */
function groupsIn(tokens: Token[]): Token[][] {
  const start = tokens.findIndex(({ raw }) => raw === "(") + 1;
  const end = nextOf(tokens, [], start);
  return start === 0 ? [] : [tokens.slice(start, end), ...groupsIn(tokens.slice(end))];
}
