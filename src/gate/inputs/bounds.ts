// Kinds of edit that calls can run through and still not show.
import { shortened } from "../../common/words.ts";
import { stepsOf, variablesSetBy, writesIn } from "../../sql/steps.ts";
import { type Token, wordAt } from "../../sql/tokens.ts";
import { type Beneath, lacking, type Spell } from "./beneath.ts";
import type { Target } from "./branches.ts";

const OPERATORS = [/^([<>]=?|=|<>)$/, /^(and|or)$/, /^'/, /^\.?\d/];
const SIZED_TYPE = /^(varchar|char|character|varying|numeric|decimal)$/;
/** Words before a bracket that are no function, or one that keeps its value. */
const NO_FUNCTION =
  /^(\W.*|a(nd|ll|ny|rray|s)|by|ca(se|st)|els\w+|exists|from|i[fn]|join|not|o[nr]|r(eturn|ow)|select|then|using|values|whe(n|re)|while)$/;
const CHANCE =
  /^(gen_random_\w+|gen_salt|uuid_generate_v[14]\w*|uuidv[47]|random\w*|clock_timestamp|timeofday)$/;
/** What an expression in a statement ends at, outside its own brackets. */
const BETWEEN_VALUES = /^(,|:?=|select|values|into|from|set|where|return|returning)$/;

/**
 * If one constant or comparison has taken the place of another, calls that agree did not lie between
 * the two. Nor did they give a function anything to do that has come or gone around a value.
 */
export function movedBounds([was = [], is = []]: string[][][]): Target[] {
  const changed = lacking(was, is, (piece) => piece.join(" "));
  const [lost = [], gained = []] = [was, is].map((side) =>
    side.filter((piece) => changed.includes(piece)),
  );
  const isSize = (piece: string[], at: number): boolean =>
    [2, 4].some((back) => SIZED_TYPE.test(piece[at - back] ?? ""));
  const edits = lost.flatMap((old) =>
    gained.flatMap((now) => {
      const [at = -1, other] = old.flatMap((word, index) => (word === now[index] ? [] : index));
      const [from = "", to = ""] = [old[at], now[at]];
      const isOneEdit = old.length === now.length && other === undefined && !isSize(old, at);
      return isOneEdit && OPERATORS.some((kind) => kind.test(from) && kind.test(to))
        ? [[from, to, now.join(" ")]]
        : [];
    }),
  );
  // However the code around them was rewritten.
  const [old = [], fresh = []] = [was, is].map((side) =>
    side
      .flatMap((piece) => piece.filter((word, at) => !isSize(piece, at)).map(Number))
      .filter((each) => each > 0 && each !== 1),
  );
  const [from, to] = [
    old.find((each) => !fresh.includes(each)),
    fresh.find((each) => !old.includes(each)),
  ];
  const names = edits.map(
    ([a = "", b = "", text = ""]) =>
      `the cases in which ${a} and ${b} differ in \`${shortened(text)}\``,
  );
  names.push(...wrappersIn(gained, lost), ...wrappersIn(lost, gained));
  if (names.length === 0 && from !== undefined && to !== undefined)
    names.push(`the cases in which ${from} and ${to} differ`);
  return names.map((name) => ({ name, key: name, side: "after" }));
}

/** The built-in functions that stand around a value in `pieces`, where `others` have that value bare. */
function wrappersIn(pieces: string[][], others: string[][]): string[] {
  const bare = (words: string[]): string[] => words.filter((word) => word !== "(" && word !== ")");
  const texts = others.map((piece) => ` ^ ${bare(piece).join(" ")} $ `);
  const countIn = (side: string[][], name: string): number =>
    side.flat().filter((word) => word === name).length;
  return pieces.flatMap((piece) =>
    piece.flatMap((name, at) => {
      const isCall = piece[at + 1] === "(" && piece[at - 1] !== "." && !NO_FUNCTION.test(name);
      if (!isCall || countIn(pieces, name) <= countIn(others, name)) return [];
      const values: string[][] = [[]];
      let end = at + 2;
      for (let depth = 0; end < piece.length && (depth > 0 || piece[end] !== ")"); end++) {
        const word = piece[end] ?? "";
        depth += Number(word === "(") - Number(word === ")");
        if (depth === 0 && word === ",") values.push([]);
        else values.at(-1)?.push(word);
      }
      const left = ["^", ...bare(piece.slice(0, at))].slice(-2);
      const right = [...bare(piece.slice(end)), "$"].slice(0, 2);
      const isBare = (value: string[]): boolean =>
        texts.some((text) => text.includes(` ${[...left, ...bare(value), ...right].join(" ")} `));
      return values.some(isBare)
        ? `a case in which ${name}() matters in \`${shortened(piece.join(" "))}\``
        : [];
    }),
  );
}

/** The expressions whose values come by chance, directly or through a variable. */
export function chanceIn({ functions, rules, side, isShown }: Beneath, spell: Spell): string[] {
  const defaults = rules.filter(
    ({ object }) =>
      object.kind === "default" && isShown(side.objects.byId.get(object.uses[0] ?? "") ?? object),
  );
  return [...functions, ...defaults.map(({ object }) => object)].flatMap(({ code }) => {
    const variables: string[] = [];
    const isChance = ({ kind, text }: Token): boolean =>
      kind === "name" && (CHANCE.test(text) || variables.includes(text));
    return stepsOf(code).flatMap((step) => {
      if (step.tokens.some(isChance) && writesIn(step.tokens).length === 0)
        variables.push(...variablesSetBy(step).filter((name) => name !== "new"));
      return expressionsIn(step.tokens)
        .filter((each) => each.some(isChance))
        .map((each) => spell(each).join(" "));
    });
  });
}

function expressionsIn(tokens: Token[]): Token[][] {
  const expressions: Token[][] = [[]];
  let depth = 0;
  for (const [at, token] of tokens.entries()) {
    const word = wordAt(tokens, at);
    const isList = (word === "(" && wordAt(tokens, at - 1) === "values") || word === ")";
    if (depth === 0 && (isList || BETWEEN_VALUES.test(word))) expressions.push([]);
    else {
      depth += Number(word === "(") - Number(word === ")");
      expressions.at(-1)?.push(token);
    }
  }
  return expressions;
}
