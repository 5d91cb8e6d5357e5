// The constraints, defaults, policies and triggers that have changed, and what it takes to reach each.
import pg from "pg";
import { functionsOf } from "../../catalog/objects/mentions.ts";
import { partsOf, qualifiedName } from "../../catalog/objects/model.ts";
import { stepsOf, writesIn } from "../../sql/steps.ts";
import { wordAt } from "../../sql/tokens.ts";
import type { Answer, Call } from "../compare/call.ts";
import { sqlName } from "../compare/tables.ts";
import { signalFor } from "../compare/trace.ts";
import type { Both } from "../impact/changes.ts";
import { type Beneath, lacking, type Rule, type Spell } from "./beneath.ts";
import { entryMarks, type Target } from "./branches.ts";
import { isNamedLike } from "./values.ts";

/** A default that gives each row a value of its own. */
const SURROGATE = /^(nextval|gen_random_uuid|\S*uuid_generate|uuidv)/;

/** A changed rule, on the side that has it. */
interface ChangedRule extends Rule {
  own: Beneath;
  other: Beneath;
  spell: Spell;
  name: string;
  /** The other side's rules of its kind, on the same table. */
  peers: Rule[];
  /** The arguments that a caller may give any value. */
  free: string[];
}

export function changedRules(
  { before, after }: Both<Beneath>,
  spell: Spell,
  free: string[],
): ChangedRule[] {
  const tableOf = ({ table }: Rule): string => spell([{ kind: "name", text: table.name }]).join();
  const keyOf = (rule: Rule): string => {
    const { kind, meaning, name, traits } = rule.object;
    const what =
      kind === "default" ? [...spell([{ kind: "name", text: name }]), meaning] : spell(rule.tokens);
    return JSON.stringify([kind, tableOf(rule), what, traits]);
  };
  return lacking(before.rules, after.rules, keyOf).map((rule): ChangedRule => {
    const [own, other] = after.rules.includes(rule) ? [after, before] : [before, after];
    const peers = other.rules.filter(
      (each) => each.object.kind === rule.object.kind && tableOf(each) === tableOf(rule),
    );
    return { ...rule, own, other, spell, peers, free, name: nameOf(rule, own === after) };
  });
}

function nameOf({ object, table }: Rule, isNew: boolean): string {
  const { kind, name } = object;
  const age = isNew ? "new" : "old";
  if (kind === "default")
    return `the ${age} default or NOT NULL of ${qualifiedName(table)}.${name}`;
  // PostgreSQL names a constraint's index after it.
  return `the ${age} ${kind === "index" ? "constraint" : kind} ${name}`;
}

export function targetsOf(rule: ChangedRule): Target[] {
  const { object, table, verbs, columns, own, name } = rule;
  const target = {
    name,
    key: `${name} ${table.name}`,
    side: own.side.name,
    isReachedBy: (answer: Answer) => isWrittenBy(answer, rule),
  };
  const first = wordAt(rule.tokens, 0);
  if (object.kind === "trigger") return ofTrigger(rule, target);
  if (object.kind === "policy" || object.kind === "default") return [target];
  if (verbs.join() === "delete") return ofReferrer(rule, target);
  // A row that breaks a constraint which was never validated can no longer be updated at all.
  const isLax =
    first === "check" && object.definition.endsWith("NOT VALID") && verbs.includes("update");
  const obstacles = `select from ${sqlName(table)} where not (${object.code}) limit 1`;
  const lax =
    isLax && own.side.name === "after"
      ? [{ ...target, name: `the rows that break ${name}`, key: obstacles, obstacles }]
      : [];
  if (!verbs.includes("insert") && !columns.some(own.sets)) return lax;
  if (first === "check" || first === "foreign")
    return [
      ...lax,
      ofCheck(rule, target),
      ...(verbs.includes("delete") ? ofReferrer(rule, target) : []),
    ];
  const isUnique = object.definition.startsWith("CREATE UNIQUE") || first === "exclude";
  return isUnique ? ofUnique(rule, target) : [];
}

function isWrittenBy({ writes }: Answer, { table, verbs }: Pick<Rule, "table" | "verbs">): boolean {
  return verbs.some((verb) => writes.has(`${verb} ${qualifiedName(table)}`));
}

function rejectedBy({ object }: Rule): Pick<Target, "isReachedBy"> {
  return {
    isReachedBy: ({ errors }) => errors.some(({ constraint }) => constraint === object.name),
  };
}

/** It must fire for each kind of write. If a condition is new to it, it must also be seen not to. */
function ofTrigger(
  { object, table, verbs, own, other, peers, name }: ChangedRule,
  target: Target,
): Target[] {
  const [routine] = functionsOf(own.side.objects, object);
  if (!routine?.code) return [target];
  const isReplaced = peers.some(
    (peer) =>
      peer.object.name === object.name ||
      functionsOf(other.side.objects, peer.object)[0]?.name === routine.name,
  );
  return verbs.flatMap((verb) => {
    const key = `${target.key} ${verb}`;
    const signal = signalFor(key);
    const marks = entryMarks(
      routine,
      signal,
      `tg_name = ${pg.escapeLiteral(object.name)} and tg_op = '${verb.toUpperCase()}'`,
    );
    const fires = { ...target, name: `${name} on ${verb}`, key, marks, isReachedBy: signal.isIn };
    const isReachedBy = (answer: Answer): boolean =>
      isWrittenBy(answer, { table, verbs: [verb] }) && !signal.isIn(answer);
    const passes = {
      ...fires,
      name: `an ${verb} that ${name} passes by`,
      key: `${key} not`,
      isReachedBy,
    };
    return isReplaced && object.definition.includes(" WHEN (") ? [fires, passes] : [fires];
  });
}

/** A foreign key that refers to rows which the function deletes. */
function ofReferrer(rule: ChangedRule, target: Target): Target[] {
  const { object, columns, own, peers } = rule;
  const child = own.side.objects.byId.get(object.parent ?? "");
  const isCleared = child && own.writes.get(child)?.has("delete");
  const isBlocking = (each: Rule): boolean =>
    each.object.references !== null && !/ON DELETE (CASCADE|SET)/.test(each.object.definition);
  const wasBlocked = peers.some(
    (peer) => isBlocking(peer) && peer.columns.join() === columns.join(),
  );
  if (!child || isCleared || !isBlocking(rule) || wasBlocked) return [target];
  const name = `a row that ${target.name} refers to`;
  if (own.side.name === "before") return [{ ...target, name, key: name, ...rejectedBy(rule) }];
  const filled = columns
    .map((column) => `${pg.escapeIdentifier(column)} is not null`)
    .join(" and ");
  return [
    {
      ...target,
      name,
      key: name,
      obstacles: `select from ${sqlName(child)} where ${filled} limit 1`,
    },
  ];
}

/**
 * Calls are driven to the edges of what is accepted, so one that writes the table has tried it.
 * That is not enough where nothing else stands between a caller and the constraint.
 */
function ofCheck(rule: ChangedRule, target: Target): Target {
  const { object, columns, own, other, peers, free } = rule;
  const steps = other.functions.flatMap(({ code }) => stepsOf(code));
  const tests = steps.flatMap(({ tokens, conditions }) => {
    // What an INSERT selects is stored, not tested.
    const head = writesIn(tokens).length > 0 ? /^where$/ : /^(assert|perform|select)$/;
    const start = tokens.findIndex((_, at) => head.test(wordAt(tokens, at)));
    return [...conditions.flat(), ...(start === -1 ? [] : tokens.slice(start))].map(
      ({ text }) => text,
    );
  });
  // What is stored in each column, as in `set ends = new_end` or `set uses = uses + 1`.
  const stored = steps.flatMap(({ tokens }) =>
    [
      ...tokens
        .map(({ text }) => text)
        .join(" ")
        .matchAll(/(?:set|,) (\w+) = (?:\w+ \. )?(\w+) ?([+-]?)/g),
    ].filter(([, column = ""]) => columns.includes(column)),
  );
  const names = [...columns, ...stored.map(([, , value = ""]) => value)];
  const isGuarded = names.some((name) => tests.some((word) => isNamedLike(word, name)));
  const isBounded =
    peers.some(
      (peer) =>
        wordAt(peer.tokens, 0) === wordAt(rule.tokens, 0) &&
        peer.columns.some((column) => columns.includes(column)),
    ) ||
    partsOf(own.side.objects, rule.table, "column").some(
      ({ name, code }) => columns.includes(name) && code !== "",
    );
  const isFed = names.some((name) => free.some((argument) => isNamedLike(argument, name)));
  const isApproached = stored.some(
    ([, column, value, sign]) =>
      column === value && sign !== "" && object.code.includes(sign === "+" ? "<" : ">"),
  );
  if (isGuarded || !(isFed || isApproached)) return target;
  if (own.side.name === "before")
    return { ...target, name: `a value that ${target.name} rejected`, ...rejectedBy(rule) };
  return isBounded && !isApproached
    ? target
    : { name: `a value that ${target.name} rejects`, key: target.key, side: "after" };
}

/** A unique index, or an exclusion constraint. */
function ofUnique(rule: ChangedRule, target: Target): Target[] {
  const { table, verbs, columns, own, peers, spell } = rule;
  const partsIn = ({ tokens }: Rule): [keys: string[], rest: string] => {
    const [, keys = "", rest = ""] =
      /^using \w+ \( (.*?) \)( (?:where|nulls not|include) .*)?$/.exec(spell(tokens).join(" ")) ??
      [];
    return [keys.split(" , "), rest.replace(/^ include \( .*? \)/, "")];
  };
  const [keys, rest] = partsIn(rule);
  const others = peers
    .filter(({ object }) => object.definition.startsWith("CREATE UNIQUE"))
    .map(partsIn);
  const isImplied = others.some(
    ([fewer, where]) =>
      fewer.every((key) => keys.includes(key)) &&
      (where === rest || (where === "" && rest.startsWith(" where"))),
  );
  const hasOwnValue = partsOf(own.side.objects, table, "default").some(
    ({ name, code, uses }) =>
      keys.includes(name) &&
      (SURROGATE.test(code) ||
        uses.some((id) => own.side.objects.byId.get(id)?.kind === "sequence")),
  );
  if (isImplied || hasOwnValue) return [];
  if (own.side.name === "before") {
    const isMoved = ![...rule.other.writes.keys()].some(
      ({ id, name }) => id === table.id || name === table.name,
    );
    return isMoved || !columns.length
      ? []
      : [{ ...target, name: `a row that ${target.name} rejected`, ...rejectedBy(rule) }];
  }
  // Calls take their values from the rows that views show, and these may be marked deleted.
  const isWidened = others.some(
    ([old, where]) =>
      where.includes("where") && where !== rest && old.some((key) => keys.includes(key)),
  );
  if (isWidened)
    return [
      {
        name: `the rows that ${target.name} covers and a partial index left out`,
        key: target.key,
        side: "after",
      },
    ];
  const isReachedBy = (answer: Answer, { collidesOn }: Call): boolean =>
    verbs.some((verb) => verb === collidesOn) &&
    (answer.errors.length > 0 || isWrittenBy(answer, rule));
  return [{ ...target, name: `a second row for ${target.name}`, isReachedBy }];
}
