// What an answer holds: a route's default fields, or those that `fields` names.
import { getNamedType, type GraphQLSchema, isLeafType } from "graphql";
import { Refusal } from "../common/refusal.ts";
import { shortened } from "../common/words.ts";
import type { Limits } from "../config/schema.ts";
import { plainFields } from "../contract/plain-fields.ts";
import { rightsFor } from "../contract/rights.ts";
import { overLimit } from "../limits/size.ts";
import { type Field, fieldsOf, isFeed, itemTypeOf, offeredFields } from "./shapes.ts";

/** A field, with what is chosen of its type or, for a connection, of its nodes. */
export interface Choice {
  field: Field;
  /** As `fields` names it, such as `project.samples`. Empty for the route's own field. */
  path: string;
  children: Map<string, Choice>;
}

export interface Scope {
  schema: GraphQLSchema;
  limits: Pick<Limits, "depth" | "fields">;
  /** All that a limited key may read and call. */
  allow: string[] | undefined;
}

/** `fields` is a list such as `id,project.name,results`, in which `*` is the default fields. */
export function choose(scope: Scope, field: Field, fields: string | undefined): Choice {
  const root: Choice = { field, path: "", children: new Map() };
  if (fields === undefined) addDefaults(scope, root);
  const { depth, fields: most } = scope.limits;
  let count = 0;
  for (const entry of new Set(fields?.split(","))) {
    const names = entry.trim().split(".");
    if (names.length > depth) {
      const what = `An entry of "fields" is ${names.length} fields deep, beyond`;
      throw overLimit("TOO_DEEP", what, depth, "Fetch the deeper part separately.");
    }
    if (names.at(-1) === "*") names.pop();
    const last = names.reduce((parent, name) => add(parent, named(scope, parent, name)), root);
    addDefaults(scope, last);
    // A short URL can stand for a vast document, which is not worth writing.
    count += last.children.size;
    if (count > most) {
      throw overLimit("TOO_MANY_FIELDS", '"fields" stands for more fields than', most, "Split it.");
    }
  }
  return root;
}

function add(parent: Choice, field: Field): Choice {
  const path = parent.path === "" ? field.name : `${parent.path}.${field.name}`;
  const choice = parent.children.get(field.name) ?? { field, path, children: new Map() };
  parent.children.set(field.name, choice);
  return choice;
}

function named({ schema }: Scope, parent: Choice, name: string): Field {
  const type = itemTypeOf(parent.field);
  const offered = offeredFields(schema, type);
  const field = offered.find((each) => each.name === name);
  if (field) return field;
  const fault = `"fields" names "${shortened(name)}", which ${type.name} does not have.`;
  const names = offered.map((each) => each.name).join(", ");
  throw new Refusal("BAD_REQUEST", `${fault} ${names ? `It has: ${names}.` : "Leave it out."}`);
}

function addDefaults(scope: Scope, choice: Choice): void {
  for (const field of defaultFields(scope, choice.field)) addDefaults(scope, add(choice, field));
}

/** No relation is followed unasked. A change and a payload come with the row that they are about. */
function defaultFields({ schema, allow }: Scope, field: Field): Field[] {
  const type = itemTypeOf(field);
  const isPayload = fieldsOf(schema.getMutationType())[field.name] === field;
  const offered = offeredFields(schema, type);
  const rows = offered.filter(
    ({ args, type }) => args.length === 0 && !isLeafType(getNamedType(type)),
  );
  const about = isPayload ? resultsAmong(rows, fieldsOf(type)) : isFeed(field) ? rows : [];
  const wanted = new Set([...plainFields(type), ...about]);
  const isAllowed = (each: Field): boolean =>
    !allow || rightsFor(schema, type, each).every((right) => allow.includes(right));
  return offered.filter((each) => wanted.has(each) && isAllowed(each));
}

/** A payload repeats the relations of its result. The result has an edge, if it has a key. */
function resultsAmong(rows: Field[], payload: Record<string, Field>): Field[] {
  const withEdge = rows.filter(({ name }) => `${name}Edge` in payload);
  if (withEdge.length > 0) return withEdge;
  return rows.filter(
    (row) => !rows.some((other) => other !== row && row.name in fieldsOf(itemTypeOf(other))),
  );
}
