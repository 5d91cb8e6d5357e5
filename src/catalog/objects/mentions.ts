// A body in a string finds its objects by name each time that it runs. Working that out afresh for
// each reading is what makes a rename a change to such a body, and none to a view.
import { type Code, isParsedBody, type Mention, readCode } from "../../sql/code.ts";
import { keywordAt, type Token } from "../../sql/tokens.ts";
import { takesWholeRecord, takesWholeRows, withoutRowVariables } from "../../sql/whole-rows.ts";
import { type CatalogObject, isRelation, type Objects, partsOf } from "./model.ts";

/** Keywords that give who is calling, or another setting. */
const SETTING_KEYWORD = /^(current_(user|role|schema)|session_user|system_user|user)$/;

export function addNamedUses(objects: Objects): void {
  const operators = [...objects.byId.values()].filter(
    (object) => object.kind === "operator" && functionsOf(objects, object).length > 0,
  );
  for (const object of objects.byId.values()) {
    if (object.kind === "function" && object.code !== "" && !isParsedBody(object.code))
      addBody(objects, object, operators);
    if (object.kind === "trigger") addFiringTable(objects, object);
  }
}

/** Every object that it may mean, as the search path is not known. */
export function resolve(objects: Objects, { schema, name, isCall }: Mention): CatalogObject[] {
  return (objects.byName.get(name) ?? []).filter(
    (object) =>
      (schema === undefined || schema === object.schema) && (isCall || object.kind !== "function"),
  );
}

export function functionsOf(objects: Objects, trigger: CatalogObject): CatalogObject[] {
  return trigger.uses.flatMap((id) => {
    const used = objects.byId.get(id);
    return used?.kind === "function" ? used : [];
  });
}

function addBody(objects: Objects, routine: CatalogObject, operators: CatalogObject[]): void {
  const code = readCode(routine.code);
  const { tokens, words, relations, mentions } = code;
  const isSystem = ({ schema, name }: Mention): boolean =>
    /^(pg_|information_schema$)/.test(schema ?? name);
  const traits = {
    opaque: code.isDynamic || relations.some(isSystem),
    sorts: words.has("order") && words.has("by"),
    outside: words.has("copy") && words.has("program"),
    readsSettings:
      relations.some(({ name }) => name === "pg_settings") ||
      tokens.some((_, at) => {
        const [before, word] = [keywordAt(tokens, at - 1), keywordAt(tokens, at)];
        return word === "show"
          ? /^(|;|begin|then|else)$/.test(before)
          : SETTING_KEYWORD.test(word) && before !== "as";
      }),
  };
  routine.traits.push(
    ...(Object.keys(traits) as (keyof typeof traits)[]).filter((each) => traits[each]),
  );

  use(
    routine,
    operators.filter(({ name }) => tokens.some(({ raw }) => raw === name)),
  );
  for (const object of new Set(mentions.flatMap((mention) => resolve(objects, mention)))) {
    const table = object.kind === "type" ? objects.byId.get(object.references ?? "") : undefined;
    if (table) {
      // Where privileges go by column, `*` needs one on each.
      const isByColumn = partsOf(objects, table, "column").some(
        ({ grants }) => Object.keys(grants).length > 0,
      );
      const isWhole = (some: Token[]): boolean => takesWholeRows(some, object.name, object.schema);
      if (!isWhole(tokens) || !(isByColumn || isWhole(withoutRowVariables(routine.code)))) continue;
    }
    use(routine, [object, ...(isRelation(object) ? namedColumns(objects, object, words) : [])]);
  }
}

/** A trigger function reads its table as NEW, OLD or a transition table. */
function addFiringTable(objects: Objects, trigger: CatalogObject): void {
  const table = objects.byId.get(trigger.parent ?? "");
  if (!table) return;
  const bodies = functionsOf(objects, trigger).map(({ code }) => readCode(code));
  const words = new Set([
    ...trigger.code.split("\n"),
    ...bodies.flatMap(({ words }) => [...words]),
  ]);
  const isWhole = ({ tokens }: Code): boolean =>
    ["new", "old"].some((record) => takesWholeRecord(tokens, record)) ||
    trigger.signature
      .split(" ")
      .filter(Boolean)
      .some((transition) => takesWholeRows(tokens, transition));
  use(
    trigger,
    bodies.some(isWhole) ? partsOf(objects, table, "column") : namedColumns(objects, table, words),
  );
}

function namedColumns(objects: Objects, table: CatalogObject, words: Set<string>): CatalogObject[] {
  return partsOf(objects, table, "column").filter(({ name }) => words.has(name));
}

/** Two columns that swap their names are a change too, so the binding is kept. */
function use(user: CatalogObject, used: CatalogObject[]): void {
  user.uses.push(...used.map(({ id }) => id));
  user.bindings.push(...used.map(({ id, schema, name }) => `${schema}.${name} ${id}`));
}
