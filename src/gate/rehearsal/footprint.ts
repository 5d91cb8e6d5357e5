// What a statement can reach, told before it runs. It errs towards more.
import { parseSync } from "libpg-query";
import { resolve } from "../../catalog/objects/mentions.ts";
import {
  type CatalogObject,
  ENVIRONMENT,
  has,
  type Objects,
  qualifiedName,
} from "../../catalog/objects/model.ts";
import { writeReach, type WriteReach } from "../../catalog/objects/reach.ts";
import { readCode } from "../../sql/code.ts";
import { namesOf, nodesOf } from "../../sql/parser.ts";

/** Ways out that the catalog does not show while the change that brings them is pending. */
const DOOR = /^(dblink\w*|pl(python3|perl|tcl)u|program)$/;

const STORES_CODE = /^create (or replace )?(function|procedure|(constraint )?trigger) /;
const RUNS_NOTHING =
  /^(comment|grant|revoke|drop|alter (function|procedure|routine|policy|view)|create (or replace )?(view|policy|extension|language)) /;

const EVENTS = {
  onInsert: /^(insert|copy|merge|default)$/,
  onUpdate: /^(update|merge|delete)$/,
  onDelete: /^(delete|merge|truncate)$/,
} as const;

export interface Footprint extends WriteReach {
  /** The names of the functions and foreign tables through which it can act outside the database. */
  doors: string[];
}

/** Follows the statements of one change, in order. */
export class Footprints {
  readonly #objects: Objects;
  /** The functions that the change has defined, and the triggers by their table. */
  readonly #defined: { name: string; isTrigger: boolean; sql: string }[] = [];
  readonly #known = new Map<string, Footprint>();

  constructor(objects: Objects) {
    this.#objects = objects;
  }

  /** Undefined for one that only names or stores code. */
  of(sql: string): Footprint | undefined {
    const { tokens, words } = readCode(sql);
    const opening = tokens
      .slice(0, 5)
      .map(({ text }) => text)
      .join(" ");
    if (STORES_CODE.test(opening)) this.#note(sql);
    if (STORES_CODE.test(opening) || RUNS_NOTHING.test(opening)) return undefined;
    const texts = withBodies(sql);
    // A seed has thousands of statements that differ only in their values.
    const key = texts.length > 1 ? sql : [...words].join();
    const footprint = this.#known.get(key) ?? this.#trace(texts);
    this.#known.set(key, footprint);
    return footprint;
  }

  #note(sql: string): void {
    const tree = parseSync(sql);
    for (const { funcname } of nodesOf("CreateFunctionStmt", tree))
      this.#defined.push({ name: namesOf(funcname).at(-1) ?? "", isTrigger: false, sql });
    for (const { relation } of nodesOf("CreateTrigStmt", tree))
      this.#defined.push({ name: relation?.relname ?? "", isTrigger: true, sql });
    this.#known.clear();
  }

  #trace(texts: string[]): Footprint {
    const wide = reachOf(texts, this.#objects);
    const words = new Set(
      [...wide.reached].filter(isCode).flatMap(({ code }) => [...readCode(code).words]),
    );
    const written = [...wide.written].map(({ name }) => name);
    const more = this.#defined
      .filter(({ name, isTrigger }) =>
        isTrigger
          ? written.includes(name)
          : words.has(name) || [...wide.reached].some((each) => each.name === name),
      )
      .flatMap(({ sql }) => withBodies(sql))
      .filter((text) => !texts.includes(text));
    if (more.length > 0) return this.#trace([...texts, ...more]);

    const reach = reachOf(texts, firingOn([...words], this.#objects));
    const doors = [...reach.reached].filter(
      (each) => has(each, "outside") && (each.kind === "function" || reach.written.has(each)),
    );
    const named = texts.flatMap((text) => {
      const { words: own, mentions } = readCode(text);
      const isKnown = (name: string): boolean =>
        mentions.some((each) => each.name === name && resolve(this.#objects, each).length > 0);
      return [...own].filter(
        (word) => DOOR.test(word) && !isKnown(word) && (word !== "program" || own.has("copy")),
      );
    });
    return { ...reach, doors: [...doors.map(qualifiedName), ...named] };
  }
}

/** The statement and, if it holds code, each string in it. */
function withBodies(sql: string, depth = 0): string[] {
  const { tokens, words } = readCode(sql);
  const holdsCode =
    depth === 0
      ? tokens[0]?.text === "do" || words.has("function") || words.has("procedure")
      : words.has("execute");
  const strings = holdsCode ? tokens.filter(({ kind }) => kind === "string") : [];
  return [sql, ...strings.flatMap(({ text }) => withBodies(text, depth + 1))];
}

/** As if each text were the body of a function. */
function reachOf(texts: string[], objects: Objects): WriteReach {
  const blank = objects.byId.get(ENVIRONMENT) as CatalogObject;
  const roots = texts.map((code): CatalogObject => {
    const uses = readCode(code).mentions.flatMap((mention) =>
      resolve(objects, mention).map(({ id }) => id),
    );
    return { ...blank, kind: "function", code, uses };
  });
  return writeReach(objects, roots);
}

/** Without the triggers and defaults that no code with these words sets off. */
function firingOn(words: string[], objects: Objects): Objects {
  const occurs = (event: keyof typeof EVENTS): boolean =>
    words.some((word) => EVENTS[event].test(word));
  const fires = (part: CatalogObject): boolean =>
    part.kind === "trigger"
      ? words.includes("truncate") ||
        (["onInsert", "onUpdate", "onDelete"] as const).some(
          (event) => has(part, event) && occurs(event),
        )
      : part.kind !== "default" || occurs("onInsert");
  return {
    ...objects,
    parts: new Map([...objects.parts].map(([id, parts]) => [id, parts.filter(fires)])),
  };
}

function isCode({ kind }: CatalogObject): boolean {
  return kind === "function" || kind === "rule";
}
