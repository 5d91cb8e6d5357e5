// The statements and branches that a change has added, altered or removed beneath a function.
import { functionsOf, resolve } from "../../catalog/objects/mentions.ts";
import { type CatalogObject, isRelation, qualifiedName } from "../../catalog/objects/model.ts";
import { readReach } from "../../catalog/objects/reach.ts";
import { escapeRegExp } from "../../common/regexp.ts";
import { shortened } from "../../common/words.ts";
import { readCode } from "../../sql/code.ts";
import { parseBody, type Step } from "../../sql/plpgsql.ts";
import {
  armsIn,
  decidersOf,
  isRaise,
  isRelay,
  messageOf,
  stepsOf,
  writesIn,
} from "../../sql/steps.ts";
import { type Token, wordAt } from "../../sql/tokens.ts";
import type { Answer, Call } from "../compare/call.ts";
import { type Mark, type Signal, signalFor } from "../compare/trace.ts";
import type { Both } from "../impact/changes.ts";
import type { Side } from "../rehearsal/side.ts";
import { type Beneath, lacking, type Spell } from "./beneath.ts";
import { chanceIn, movedBounds } from "./bounds.ts";

/** Something that has changed, and what a call must do to have reached it. */
export interface Target {
  /** As a report says it. */
  name: string;
  /** Functions that share a key share the evidence. */
  key: string;
  side: Side["name"];
  /** With none, only a call that differs can settle it. */
  isReachedBy?: (answer: Answer, call: Call) => boolean;
  /** If it has any, it is judged by the answer with these in place. */
  marks?: Mark[];
  /** A query that finds rows which are in the way of calls. If there is one, a call must differ. */
  obstacles?: string;
}

/** A function, with the triggers that run it. */
interface Body {
  routine: CatalogObject;
  firings: string;
  /** TG_OP and TG_TABLE_NAME, for each write that fires it. */
  events: string[][];
  steps: Step[];
}

/** The targets, and whether a value that comes by chance is now made in another way. */
export function changedCode(
  sides: Both<Beneath>,
  spell: Spell,
): { targets: Target[]; functions: CatalogObject[]; chance: Both<boolean> } {
  const both = [sides.before, sides.after];
  const [was = [], is = []] = both.map((each) =>
    bodiesIn(each, spell).flatMap((body) => targetsIn(each, body, spell)),
  );
  const textOf = ({ routine, firings }: Body): string =>
    `${firings} ${spell(readCode(routine.code).tokens).join(" ")}`;
  const [old = [], fresh = []] = both.map((each) => bodiesIn(each, spell));
  const changed = lacking(old, fresh, textOf);
  // A statement may have moved to another function, but one that was there already vouches for nothing.
  const isMoved = ({ body }: { body: Body }): boolean =>
    changed.some(({ routine }) => routine === body.routine);
  const keyOf = ({ key }: Target): string => key;
  const targets = [
    ...lacking(was.filter(isMoved), is.filter(isMoved), keyOf),
    ...lacking(
      was.filter((each) => !isMoved(each)),
      is.filter((each) => !isMoved(each)),
      keyOf,
    ),
  ];
  const [lost = [], gained = []] = both.map((each) => chanceIn(each, spell));
  return {
    targets: [
      ...targets.map((target) => ({ ...target, key: `${target.side} ${target.key}` })),
      ...movedBounds(both.map((each) => piecesIn(each, spell))),
    ],
    functions: changed.map(({ routine }) => routine),
    chance: {
      before: lost.some((text) => !gained.includes(text)),
      after: gained.some((text) => !lost.includes(text)),
    },
  };
}

function bodiesIn({ functions, rules, side }: Beneath, spell: Spell): Body[] {
  return functions.map((routine) => {
    const triggers = rules.filter(
      ({ object }) =>
        object.kind === "trigger" && functionsOf(side.objects, object).includes(routine),
    );
    const firings = triggers.map(({ tokens }) => spell(tokens).join(" "));
    const events = triggers.flatMap(({ verbs, table }) =>
      verbs.map((verb) => [verb.toUpperCase(), table.name]),
    );
    return { routine, firings: firings.sort().join(), events, steps: stepsOf(routine.code) };
  });
}

/** All that a call could reach in a body. The key of each holds all that decides whether it does. */
function targetsIn(under: Beneath, body: Body, spell: Spell): (Target & { body: Body })[] {
  const { routine, firings, steps } = body;
  const { code } = routine;
  const { tokens } = readCode(code);
  const isProcedural = parseBody(code) !== undefined;
  const textOf = (some: Token[]): string => code.slice(some[0]?.start ?? 0, some.at(-1)?.end ?? 0);
  const target = (
    what: string,
    parts: Token[][],
    marksFor: (signal: Signal) => Mark[],
  ): Target & { body: Body } => {
    const key = JSON.stringify([firings, what[0], parts.map(spell)]);
    const signal = signalFor(key);
    const name = `${shortened(what.replace(/\s+/g, " "))} in ${qualifiedName(routine)}`;
    return {
      body,
      name,
      key,
      side: under.side.name,
      marks: marksFor(signal),
      isReachedBy: signal.isIn,
    };
  };
  const at = (place: number, sql: string): Mark[] => [{ routine, at: place, sql }];
  const relays = under.functions
    .filter((each) => stepsOf(each.code).some(isRelay))
    .map(({ name }) => name);

  const ofSteps = steps.flatMap((step, index) => {
    if (isInert(under, body, step)) return [];
    const word = wordAt(step.tokens, 0);
    const callsRelay = step.tokens.some(
      ({ text }, place) => relays.includes(text) && wordAt(step.tokens, place + 1) === "(",
    );
    const message = messageOf(step) ?? (word === "assert" ? "assertion failed" : undefined);
    const deciders = decidersOf(step, steps.slice(0, index), isRaise(step) || callsRelay);
    const parts = [step.tokens, ...deciders, ...calledIn(under, deciders)];
    // These run on every call, and have been reached when they raise.
    if ((callsRelay || word === "assert") && message !== undefined)
      return { ...target(`"${message}"`, parts, () => []), isReachedBy: raises(message) };
    if (!isProcedural || step.isDeclaration) return [];
    const heads = step.conditions.map(textOf).join(" … ");
    if (word === "")
      return target(`the way past ${heads}`, parts, ({ statement }) =>
        at(step.start, `else ${statement}`),
      );
    // One that finds no row has shown nothing.
    if (word === "update" || word === "delete")
      return target(`a row for ${textOf(step.tokens)}`, parts, ({ statement }) =>
        at(step.end, `if found then ${statement} end if;`),
      );
    const what =
      isRaise(step) && message !== undefined ? `"${message}"` : `\`${textOf(step.tokens)}\``;
    return target(what, parts, ({ statement }) => at(step.start, statement));
  });

  const expressions = steps
    .filter((step) => !isInert(under, body, step))
    .flatMap((step) => [step.tokens, ...step.conditions.map((head) => head.slice(1))]);
  // An arm that is never taken goes before the real one, and gives the signal on being tested.
  const ofArms = expressions.flatMap(armsIn).map(({ subject, conditions, tokens: own }) => {
    const [value, test] = [textOf(subject), textOf(conditions.at(-1) ?? [])];
    const condition = test && value ? `(${value}) = (${test})` : test || "true";
    return target(`\`${textOf(own)}\``, [subject, ...conditions, own], (signal) =>
      at(
        own[0]?.start ?? 0,
        `when case when ${condition} then case when ${signal.condition} then (${value || "true"}) end end then null`,
      ),
    );
  });
  const entry = target("the body", [tokens], (signal) => entryMarks(routine, signal));
  // A trigger's function is reached by its trigger firing.
  return [...ofSteps, ...ofArms, ...(code === "" || firings !== "" ? [] : [entry])];
}

/** They give the signal whenever the function runs, or in PL/pgSQL only if `condition` holds. */
export function entryMarks(routine: CatalogObject, signal: Signal, condition = "true"): Mark[] {
  const { tokens } = readCode(routine.code);
  const after = (word: string): number =>
    tokens.find((_, at) => wordAt(tokens, at) === word)?.end ?? 0;
  const select = `select ${signal.condition};`;
  if (parseBody(routine.code))
    return [
      { routine, at: after("begin"), sql: `if ${condition} then ${signal.statement} end if;` },
    ];
  if (wordAt(tokens, 0) !== "return") return [{ routine, at: after("atomic"), sql: select }];
  return [
    { routine, at: 0, sql: `begin atomic ${select}` },
    { routine, at: routine.code.length, sql: "; end" },
  ];
}

/** Whether partners could not tell if it ran, or cannot make it run. */
function isInert(under: Beneath, body: Body, step: Step): boolean {
  const { tokens, conditions, skips } = step;
  const word = wordAt(tokens, 0);
  if (isForOtherWrites(body, conditions, word === "")) return true;
  if (word === "") return skips.every((each) => isInert(under, body, each));
  if (word === "null" || (word === "raise" && !isRaise(step))) return true;
  const written = writesIn(tokens).flatMap((each) =>
    resolve(under.side.objects, { ...each, isCall: false }),
  );
  if (word === "insert" && written.length > 0)
    return !written.some((each) => isRelation(each) && under.isRead(each));
  if (body.firings === "") return false;
  // A trigger that fires after the write can only raise or write.
  const isLate = !/(^|,)(before|instead)/.test(body.firings);
  if (word === "return") return isLate || wordAt(tokens, 1) !== "null";
  return isLate && written.length === 0 && !/^(perform|raise|assert|execute|call)$/.test(word);
}

/** Whether a trigger function's branch goes by TG_OP or the like alone, and is for none of these writes. */
function isForOtherWrites({ events }: Body, conditions: Token[][], isElse: boolean): boolean {
  const isOfTrigger = ({ kind, text }: Token): boolean =>
    kind !== "name" || /^(tg_\w+|if|els\w+|case|when|in|and|or)$/.test(text);
  const last = conditions.at(-1);
  if (events.length === 0 || !last || !conditions.flat().every(isOfTrigger)) return false;
  const names = (tokens: Token[], event: string[]): boolean =>
    tokens.some(({ text }) => event.includes(text));
  const isRest = isElse || last.some(({ text }) => /^(else|<>|!=)$/.test(text));
  return events.every((event) => (isRest ? names(conditions.flat(), event) : !names(last, event)));
}

/** The bodies of the functions that these parts of a body call, at any depth. */
function calledIn({ functions, side }: Beneath, parts: Token[][]): Token[][] {
  const named = functions.filter(({ name }) =>
    parts.some((part) =>
      part.some(({ text }, at) => text === name && wordAt(part, at + 1) === "("),
    ),
  );
  return [...readReach(side.objects, named, () => false)]
    .filter((each) => functions.includes(each))
    .map(({ code }) => readCode(code).tokens);
}

function raises(message: string): (answer: Answer) => boolean {
  const pattern = new RegExp(
    message
      .split(/%(?:\d+\$)?[sIL]?/)
      .map(escapeRegExp)
      .join(".*"),
    "s",
  );
  return ({ errors }) =>
    errors.some((error) => error.code === message || pattern.test(error.message));
}

/** Each statement and condition that counts, by itself. */
function piecesIn(under: Beneath, spell: Spell): string[][] {
  const steps = bodiesIn(under, spell).flatMap((body) =>
    body.steps.filter((step) => !isInert(under, body, step)),
  );
  const rules = under.rules.filter(({ object }) => /^(policy|trigger)$/.test(object.kind));
  return [
    ...steps.flatMap((step) => [
      ...(isRaise(step) && step.conditions.length > 0 ? [] : [step.tokens]),
      ...step.conditions,
    ]),
    ...rules.map(({ tokens }) => tokens),
  ].map(spell);
}
