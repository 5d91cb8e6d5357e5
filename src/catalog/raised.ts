// The error codes that a function can give its caller: the hints of the exceptions that it raises.
import { keywordAt, nextOf, splitAt, type Token, tokensOf } from "../sql/tokens.ts";
import { type CatalogObject, has, type Name, named, type Objects } from "./objects/model.ts";
import { readReach, writeReach } from "./objects/reach.ts";

const ERROR_CODE = /^[A-Z][A-Z0-9_]{1,63}$/;
const NO_EXCEPTION = /^(debug|log|info|notice|warning)$/;

/** Through all that it calls, and the triggers and constraints of all that it may write. */
export function codesRaisedBy(objects: Objects, routine: Name): string[] {
  const roots = named(objects, routine);
  const writes = roots.some((root) => has(root, "volatile"));
  const reached = [...(writes ? writeReach(objects, roots).reached : readReach(objects, roots))];
  const bodies = reached
    .filter(({ kind }) => kind === "function")
    .map(({ name, code }) => {
      const tokens = tokensOf(code);
      return { name, tokens, hints: hintsIn(tokens) };
    });
  // A helper such as require(condition, code, message) raises whichever code it is given.
  const helpers = bodies.filter(({ hints }) => hints.some(isVariable)).map(({ name }) => name);
  const codes = bodies.flatMap(({ tokens, hints }) => [
    ...hints.flatMap((hint) => (isVariable(hint) ? [] : codesIn(hint))),
    ...argumentsOf(tokens, helpers).flatMap(([first]) => (isCode(first) ? first.text : [])),
  ]);
  if (writes && reached.some(canReject)) codes.push("CONSTRAINT_VIOLATION");
  return [...new Set(codes)].sort();
}

/** Of each exception that reaches a caller with its own message. It is empty if there is none. */
function hintsIn(tokens: Token[]): Token[][] {
  return tokens.flatMap((_, at) => {
    if (keywordAt(tokens, at) !== "raise" || NO_EXCEPTION.test(keywordAt(tokens, at + 1)))
      return [];
    const statement = tokens.slice(at + 1, nextOf(tokens, [";"], at));
    const [message = [], using = []] = splitAt(statement, "using");
    const options = splitAt(using, ",");
    const option = (name: string): Token[] | undefined =>
      options.find((each) => keywordAt(each, 0) === name)?.slice(2);
    const [first] = keywordAt(message, 0) === "exception" ? message.slice(1) : message;
    const state = option("errcode")?.[0]?.text ?? "P0001";
    const isOwn = first?.kind !== "name" && /^(P0001|raise_exception)$/.test(state);
    return isOwn && statement.length > 0 ? [option("hint") ?? []] : [];
  });
}

function isVariable(hint: Token[]): boolean {
  return hint.length > 0 && hint.every(({ kind }) => kind !== "string");
}

function codesIn(hint: Token[]): string[] {
  const results = hint
    .filter((_, at) => !/^(when|=)$/.test(keywordAt(hint, at - 1)))
    .filter(isCode);
  return results.length > 0 ? results.map(({ text }) => text) : ["REJECTED"];
}

/** The values given in each call of these functions. */
function argumentsOf(tokens: Token[], names: string[]): Token[][] {
  return tokens.flatMap(({ kind, text }, at) => {
    if (kind !== "name" || !names.includes(text) || tokens[at + 1]?.raw !== "(") return [];
    return splitAt(tokens.slice(at + 2, nextOf(tokens, [], at + 2)), ",").map((given) =>
      /^(=>|:=)$/.test(given[1]?.raw ?? "") ? given.slice(2) : given,
    );
  });
}

function isCode(token: Token | undefined): token is Token {
  return token?.kind === "string" && ERROR_CODE.test(token.text);
}

function canReject(object: CatalogObject): boolean {
  return object.kind === "constraint" || has(object, "unique");
}
