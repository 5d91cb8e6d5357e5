// A body in a string finds its objects by name each time that it runs. Working that out afresh for
// each reading is what makes a rename a change to such a body, and none to a view.
import { type Code, type Mention, readCode } from "../../sql/code.ts";
import { takesWholeRecord, takesWholeRows } from "../../sql/whole-rows.ts";
import { type CatalogObject, isRelation, type Objects, partsOf } from "./model.ts";

/** PostgreSQL prints a body that it has parsed in one of these two ways. */
const IS_PARSED = /^(BEGIN ATOMIC\n|RETURN )/;
const SYSTEM_CATALOG =
  /^(information_schema|pg_(class|attribute|type|enum|proc|namespace|constraint|index|description|tables|views|roles))$/;

export function addNamedUses(objects: Objects): void {
  for (const object of objects.byId.values()) {
    if (object.kind === "function" && !IS_PARSED.test(object.code)) addBody(objects, object);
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

function addBody(objects: Objects, routine: CatalogObject): void {
  const code = readCode(routine.code);
  if (code.isDynamic || [...code.words].some((word) => SYSTEM_CATALOG.test(word)))
    routine.traits.push("opaque");
  if (code.words.has("order") && code.words.has("by")) routine.traits.push("sorts");
  if (code.words.has("copy") && code.words.has("program")) routine.traits.push("outside");

  const meant = new Set(code.mentions.flatMap((mention) => resolve(objects, mention)));
  for (const object of meant) {
    const isRowType = object.kind === "type" && objects.byId.has(object.references ?? "");
    if (isRowType && !takesWholeRows(code, object.name, object.schema)) continue;
    const columns = isRelation(object) ? namedColumns(objects, object, code.words) : [];
    use(routine, [object, ...columns]);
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
  const isWhole = (code: Code): boolean =>
    ["new", "old"].some((record) => takesWholeRecord(code, record)) ||
    trigger.signature
      .split(" ")
      .filter(Boolean)
      .some((transition) => takesWholeRows(code, transition));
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
