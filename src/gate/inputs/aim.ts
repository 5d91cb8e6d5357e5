// What has changed beneath a function: what its calls are aimed at, and must be seen to reach.
import pg from "pg";
import { functionsOf } from "../../catalog/objects/mentions.ts";
import { type CatalogObject, partsOf, qualifiedName } from "../../catalog/objects/model.ts";
import { readCode } from "../../sql/code.ts";
import { stepsOf } from "../../sql/steps.ts";
import { wordAt } from "../../sql/tokens.ts";
import type { ServedApi } from "../compare/api.ts";
import type { Answer, Call } from "../compare/call.ts";
import { sqlName } from "../compare/tables.ts";
import { signalFor } from "../compare/trace.ts";
import type { Both } from "../impact/changes.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Impact } from "../impact/impact.ts";
import { beneath, type Beneath, type Rule, type Spell, spellingFor } from "./beneath.ts";
import { changedCode, entryMarks, lacking, type Target } from "./branches.ts";
import { changedNumbers, changedWords, isNamedLike } from "./values.ts";

/** A default that gives each row a value of its own. */
const SURROGATE = /^(nextval|gen_random_uuid|\S*uuid_generate|uuidv)/;

export interface Aim {
  targets: Target[];
  /** What has changed, as a refusal names it. */
  causes: string[];
  /** The names of the constraints and unique indexes that are gone or redefined. */
  lost: string[];
  /** If only the rules of tables have changed, the columns in them. Otherwise anything may matter. */
  columns: string[] | undefined;
  /** The SQL that changed, and the numbers and strings in it, those nearest to an edit first. */
  code: string[];
  numbers: number[];
  words: string[];
  /** Whether a value that comes by chance was, or is, made by code that the other side lacks. */
  chance: Both<boolean>;
  /** The written tables that it only looks up and that no view shows in full, with the columns that count. */
  lookups: Map<CatalogObject, CatalogObject[]>;
  /** Data that no view shows has changed, and may be any one partner's. */
  isOfAnyPartner: boolean;
}

/** A changed rule, on the side that has it. */
interface Case extends Rule {
  own: Beneath;
  other: Beneath;
  spell: Spell;
  name: string;
  /** The other side's rules of its kind, on the same table. */
  peers: Rule[];
  /** The arguments that a caller may give any value. */
  free: string[];
}

/** `routine` is the function's qualified name. A plugin's field has none. */
export async function aimAt(api: ServedApi, routine = "", free: string[] = []): Promise<Aim> {
  const { impact, version } = api;
  const [before, after] = [api.sides.before, await api.sides.after].map((side) =>
    beneath(side, version, routine),
  ) as [Beneath, Beneath];
  const spell = spellingFor({ before, after });
  const { targets, functions, chance } = changedCode({ before, after }, spell);
  const tableOf = ({ table }: Rule): string => spell([{ kind: "name", text: table.name }]).join();
  const keyOf = (rule: Rule): string => {
    const { kind, meaning, name, traits } = rule.object;
    const what =
      kind === "default" ? [...spell([{ kind: "name", text: name }]), meaning] : spell(rule.tokens);
    return JSON.stringify([kind, tableOf(rule), what, traits]);
  };
  const cases = lacking(before.rules, after.rules, keyOf).map((rule): Case => {
    const [own, other] = after.rules.includes(rule) ? [after, before] : [before, after];
    const peers = other.rules.filter(
      (each) => each.object.kind === rule.object.kind && tableOf(each) === tableOf(rule),
    );
    return { ...rule, own, other, spell, peers, free, name: nameOf(rule, own === after) };
  });

  const reached = [before, after].flatMap(({ side }) => [
    ...dependenciesOf(side.objects, version.settings).of(routine).reached,
  ]);
  const changed = impact.changed.flatMap((pair) => [pair.before ?? [], pair.after ?? []].flat());
  const own = changed.filter((object) => reached.includes(object));
  const hidden = hiddenWrites(before, impact, functions);
  const lookups = new Map([...hidden].filter(([table]) => !before.writes.has(table)));
  const isOfRules = (object: CatalogObject): boolean =>
    /^(constraint|index|default)$/.test(object.kind)
      ? object.parent?.startsWith("r") === true
      : object.kind === "column" && !before.side.objects.byId.has(object.id);
  const isNarrow =
    routine !== "" &&
    lookups.size === 0 &&
    (own.length > 0 || !impact.definition.has(routine)) &&
    own.every(isOfRules) &&
    !changed.some(({ kind }) => kind === "view") &&
    !impact.presentation.has(routine);
  const code = [
    ...new Set(
      own.map(({ kind, code, definition }) => (kind === "function" ? code : definition || code)),
    ),
  ];
  return {
    targets: [
      ...cases
        .flatMap(targetsOf)
        .map((target) => (target.marks ? target : { ...target, key: `${routine} ${target.key}` })),
      ...targets,
      ...lostUpdates(before, after),
    ],
    causes: [
      ...new Set([
        ...cases.map(({ name }) => name),
        ...functions.map((each) => `the function ${qualifiedName(each)}`),
      ]),
    ],
    lost: cases.filter((each) => each.own === before).map(({ object }) => object.name),
    columns: isNarrow ? cases.flatMap(({ columns }) => columns) : undefined,
    code,
    numbers: changedNumbers(code),
    words: changedWords(code),
    chance,
    lookups,
    isOfAnyPartner: hidden.size > lookups.size,
  };
}

function nameOf({ object, table }: Rule, isNew: boolean): string {
  const { kind, name } = object;
  const age = isNew ? "new" : "old";
  if (kind === "default")
    return `the ${age} default or NOT NULL of ${qualifiedName(table)}.${name}`;
  // PostgreSQL names a constraint's index after it.
  return `the ${age} ${kind === "index" ? "constraint" : kind} ${name}`;
}

function targetsOf(rule: Case): Target[] {
  const { object, table, verbs, columns, own, name } = rule;
  const wrote = ({ writes }: Answer, among = verbs): boolean =>
    among.some((verb) => writes.has(`${verb} ${qualifiedName(table)}`));
  const target = {
    name,
    key: `${name} ${table.name}`,
    side: own.side.name,
    isReachedBy: (answer: Answer) => wrote(answer),
  };
  const first = wordAt(rule.tokens, 0);
  if (object.kind === "trigger") return ofTrigger(rule, target);
  if (object.kind === "policy") return [target];
  if (object.kind === "default") return ofDefault(rule, target);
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

function rejectedBy({ object }: Rule): Pick<Target, "isReachedBy"> {
  return {
    isReachedBy: ({ errors }) => errors.some(({ constraint }) => constraint === object.name),
  };
}

/** It must fire for each kind of write. If a condition is new to it, it must also be seen not to. */
function ofTrigger(
  { object, table, verbs, own, other, peers, name }: Case,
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
      answer.writes.has(`${verb} ${qualifiedName(table)}`) && !signal.isIn(answer);
    const passes = {
      ...fires,
      name: `an ${verb} that ${name} passes by`,
      key: `${key} not`,
      isReachedBy,
    };
    return isReplaced && object.definition.includes(" WHEN (") ? [fires, passes] : [fires];
  });
}

/** No answer shows what a hidden column is given, and later calls read it. */
function ofDefault({ object, own, peers, name }: Case, target: Target): Target[] {
  const column = own.side.objects.byId.get(object.uses[0] ?? "");
  const isHidden = column && own.isRead(column) && !own.isShown(column);
  const hasMoved = peers.some(
    (peer) =>
      peer.object.id === object.id && peer.object.code !== object.code && peer.object.code !== "",
  );
  const isConstant = /^('|-?\d|true|false)/.test(object.code);
  return [
    isHidden && hasMoved && isConstant
      ? { name: `the later calls that read ${name}`, key: name, side: target.side }
      : target,
  ];
}

/** A foreign key that refers to rows which the function deletes. */
function ofReferrer(rule: Case, target: Target): Target[] {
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
function ofCheck(rule: Case, target: Target): Target {
  const { object, columns, own, other, peers, free } = rule;
  const steps = other.functions.flatMap(({ code }) => stepsOf(code));
  const tests = steps.flatMap(({ tokens, conditions }) => {
    const start = tokens.findIndex((_, at) =>
      /^(where|assert|perform|select)$/.test(wordAt(tokens, at)),
    );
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
function ofUnique(rule: Case, target: Target): Target[] {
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
    (answer.errors.length > 0 || target.isReachedBy?.(answer, {} as Call) === true);
  return [{ ...target, name: `a second row for ${target.name}`, isReachedBy }];
}

/** The hidden columns that it no longer updates, and that some function still reads. */
function lostUpdates(before: Beneath, after: Beneath): Target[] {
  return [...before.writes].flatMap(([table, verbs]) =>
    partsOf(before.side.objects, table, "column").flatMap(({ id, name: column }) => {
      const now = after.side.objects.byId.get(id);
      const updates = ({ functions }: Beneath, name: string): boolean =>
        functions.some(({ code }) => readCode(code).assigned.has(name));
      const isLost =
        now && verbs.has("update") && updates(before, column) && !updates(after, now.name);
      const name = `the later calls that read ${qualifiedName(table)}.${column}, which it no longer updates`;
      return isLost && after.isRead(now) && !after.isShown(now)
        ? { name, key: name, side: "after" as const }
        : [];
    }),
  );
}

/** Data that changed code names is taken to have been converted for it, and calls decide. */
function hiddenWrites(
  under: Beneath,
  { written }: Impact,
  changed: CatalogObject[],
): Aim["lookups"] {
  const isNamedIn = (functions: CatalogObject[], { name }: CatalogObject): boolean =>
    functions.some(({ code }) => readCode(code).words.has(name));
  const tables = [...under.read].filter(({ kind }) => kind === "table");
  return new Map(
    tables.flatMap((table) => {
      const columns = partsOf(under.side.objects, table, "column").filter(
        (column) => under.read.has(column) && under.isRead(column) && !under.isShown(column),
      );
      const hidden = [...columns, ...(under.isShown(table) ? [] : [table])].filter(
        (each) => written.has(each.id) && !isNamedIn(changed, each),
      );
      return hidden.length > 0 ? [[table, columns]] : [];
    }),
  );
}
