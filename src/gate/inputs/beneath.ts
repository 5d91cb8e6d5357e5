// What a call of one function can run into on one side of a change: code, and the rules of tables.
import { resolve } from "../../catalog/objects/mentions.ts";
import {
  type CatalogObject,
  has,
  isRelation,
  type Objects,
  partsOf,
} from "../../catalog/objects/model.ts";
import { readReach } from "../../catalog/objects/reach.ts";
import { memo } from "../../common/memo.ts";
import { readCode } from "../../sql/code.ts";
import { stepsOf, variablesSetBy, type Verb, writesIn } from "../../sql/steps.ts";
import { type Token, wordAt } from "../../sql/tokens.ts";
import type { Both } from "../impact/changes.ts";
import { type Dependencies, dependenciesOf } from "../impact/dependencies.ts";
import type { Side } from "../rehearsal/side.ts";
import type { LiveVersion } from "../rehearsal/versions.ts";

const VERBS: Verb[] = ["insert", "update", "delete"];
const FIRES_ON = { insert: "onInsert", update: "onUpdate", delete: "onDelete" } as const;

/** A constraint, index, default, policy or trigger, and the writes that meet it. */
export interface Rule {
  object: CatalogObject;
  /** The table written. For a foreign key, that may be the one to which it refers. */
  table: CatalogObject;
  verbs: Verb[];
  /** Its definition without its own name. */
  tokens: Token[];
  /** The names of the columns in that. */
  columns: string[];
}

export interface Beneath {
  side: Side;
  functions: CatalogObject[];
  rules: Rule[];
  /** All that those read. */
  read: Set<CatalogObject>;
  writes: Map<CatalogObject, Set<Verb>>;
  /** Whether it may set a column of this name in a row that exists. */
  sets: (column: string) => boolean;
  /** Whether a view or function of the version reads this table or column. */
  isRead: (object: CatalogObject) => boolean;
  /** Whether a view of the version does. */
  isShown: (object: CatalogObject) => boolean;
}

/** Narrower than the function's dependencies: a trigger on UPDATE is nothing to one that only inserts. */
export function beneath(side: Side, { settings }: LiveVersion, routine: string): Beneath {
  const { objects } = side;
  const dependencies = dependenciesOf(objects, settings);
  const { reached, written } = dependencies.of(routine);
  const roots = dependencies.served.get(routine) ?? [];
  const writes = new Map<CatalogObject, Set<Verb>>();
  const note = (table: CatalogObject | undefined, verbs: Verb[]): void => {
    if (table && written.has(table) && !has(table, "partition"))
      writes.set(table, new Set([...(writes.get(table) ?? []), ...verbs]));
  };
  let [rules, isByView] = [[] as Rule[], false];
  for (let size = -1; ;) {
    const used = rules.map(({ object }) => object).filter(({ references }) => references === null);
    const read = readReach(objects, [...roots, ...used], (policy) => reached.has(policy));
    const functions = [...read].filter(({ kind }) => kind === "function");
    const bodies = functions.map(({ code }) => readCode(code));
    if (bodies.some(({ isDynamic }) => isDynamic)) for (const table of written) note(table, VERBS);
    for (const target of bodies.flatMap(({ tokens }) => writesIn(tokens))) {
      const named = resolve(objects, { ...target, isCall: false }).filter(isRelation);
      isByView ||= named.some(({ kind }) => kind === "view");
      for (const table of readReach(objects, named, () => false)) note(table, target.verbs);
    }
    for (const { object, table } of rules) {
      const isCascade = object.references === table.id && has(object, "cascades");
      if (isCascade) note(objects.byId.get(object.parent ?? ""), ["update", "delete"]);
    }
    const sets = (column: string): boolean =>
      isByView || bodies.some(({ assigned, isDynamic }) => isDynamic || assigned.has(column));
    rules = [...writes].flatMap(([table, verbs]) =>
      [...(objects.parts.get(table.id) ?? []), ...(objects.referrers.get(table.id) ?? [])]
        .filter((object) => reached.has(object) && object.kind !== "column")
        .map((object) => ruleOf(objects, object, table, [...verbs], sets))
        .filter((rule) => rule.verbs.length > 0),
    );
    const grown = [read, rules, ...rules.map(({ verbs }) => verbs), ...writes.values()].flatMap(
      (each) => [...each],
    );
    if (grown.length === size)
      return { side, functions, rules, read, writes, sets, ...readersIn(dependencies) };
    size = grown.length;
  }
}

function ruleOf(
  objects: Objects,
  object: CatalogObject,
  table: CatalogObject,
  verbs: Verb[],
  sets: Beneath["sets"],
): Rule {
  const { kind, name, definition, code, parent, references } = object;
  const text = definition
    .replace(/ NOT VALID$/, "")
    .replace(/^CREATE .*? (?=USING|BEFORE|AFTER|INSTEAD)/s, "");
  const { tokens, words } = readCode(kind === "default" ? code : text);
  const columns = partsOf(objects, objects.byId.get(parent ?? "") ?? table, "column")
    .map((column) => column.name)
    .filter((column) => (kind === "default" ? column === name : words.has(column)));
  const meets = (verb: Verb): boolean => {
    const isListed = has(object, FIRES_ON[verb]);
    if (kind === "trigger")
      return (
        isListed && (verb !== "update" || !/ UPDATE OF /.test(definition) || columns.some(sets))
      );
    if (kind === "policy") return isListed || !VERBS.some((each) => has(object, FIRES_ON[each]));
    if (verb === "delete") return references === table.id;
    return parent === table.id && (kind !== "default" || verb === "insert");
  };
  return { object, table, verbs: verbs.filter(meets), tokens, columns };
}

const readersIn = memo(
  () => "",
  (dependencies: Dependencies): Pick<Beneath, "isRead" | "isShown"> => {
    const { served, all } = dependencies;
    const views = [...served].filter(([, [first]]) => first?.kind !== "function");
    const shown = new Set(views.flatMap(([name]) => [...dependencies.of(name).reached]));
    // A function that only inserts there, as for an audit trail, reads nothing.
    const words = new Set(
      [...all].flatMap(({ kind, code, definition }) =>
        stepsOf(kind === "function" ? code : kind === "policy" ? definition : "").flatMap(
          ({ tokens, conditions }) =>
            [...withoutTarget(tokens), ...conditions.flat()].map(({ text }) => text),
        ),
      ),
    );
    return {
      isShown: (object) => shown.has(object),
      isRead: (object) => shown.has(object) || (all.has(object) && words.has(object.name)),
    };
  },
);

function withoutTarget(tokens: Token[]): Token[] {
  const end = tokens.findIndex((_, at) => /^(values|select)$/.test(wordAt(tokens, at)));
  return wordAt(tokens, 0) === "insert" ? tokens.slice(Math.max(end, 0)) : tokens;
}

/** The words of SQL on either side, spelt so that no renamed table, column or variable makes them differ. */
export type Spell = (tokens: Pick<Token, "kind" | "text">[]) => string[];

export function spellingFor(sides: Both<Beneath>): Spell {
  const names = new Map<string, string>();
  for (const { id, name } of sides.after.read) {
    const old = sides.before.side.objects.byId.get(id)?.name ?? name;
    if (old !== name) names.set(name, old);
  }
  const [was = [], is = []] = [sides.before, sides.after].map(({ functions }) =>
    functions.flatMap(({ code }) =>
      stepsOf(code).flatMap((step) => (step.isDeclaration ? variablesSetBy(step) : [])),
    ),
  );
  for (const name of [...was, ...is])
    if (was.includes(name) !== is.includes(name)) names.set(name, "?");
  return (tokens) =>
    tokens.map(({ kind, text }) => {
      if (kind === "string") return `'${text}'`;
      return kind === "name" ? (names.get(text) ?? text) : text.replace("!=", "<>");
    });
}

/** Those of each list that have no like in the other, the second's first. */
export function lacking<T>(was: T[], is: T[], keyOf: (item: T) => string): T[] {
  const [old, fresh] = [was, is].map((items) => new Set(items.map(keyOf)));
  return [
    ...is.filter((each) => !old?.has(keyOf(each))),
    ...was.filter((each) => !fresh?.has(keyOf(each))),
  ];
}
