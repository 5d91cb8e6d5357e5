import { ChangeType } from "@graphql-inspector/core";
import { getNamedType, type GraphQLSchema, isInputObjectType, isObjectType } from "graphql";
import type { SchemaChange } from "../contract/diff.ts";
import { fieldsBehindInputs, rowTypeOf } from "../contract/inputs.ts";

const MAX_LINES = 12;

/** A line for each change that does not follow from another, as a condition does from its field. */
export function summarize(changes: SchemaChange[], schema: GraphQLSchema): string[] {
  const added = new Set(changes.flatMap(({ type, path }) => (ADDITIONS.has(type) ? path : [])));
  const wrappers = wrappersIn(schema);
  const follows = ({ type, path }: SchemaChange): boolean => {
    const parts = path.split(".");
    const isPart = parts.some((_, at) => at > 0 && added.has(parts.slice(0, at).join(".")));
    const behind = fieldsBehindInputs(schema).get(parts.slice(0, 2).join("."));
    if (isPart || changes.some((other) => other.path === behind)) return true;
    return added.has(path) && (!ADDITIONS.has(type) || wrappers.has(path));
  };
  const lines = changes
    .filter((change) => !follows(change))
    .map(({ type, path, message }) =>
      type.includes("DESCRIPTION")
        ? `The description of ${path} changed`
        : message.replace(/\s+/g, " "),
    );
  const distinct = [...new Set(lines)];
  const shown = distinct.slice(0, MAX_LINES);
  const more = changes.length - shown.length;
  return distinct.length > MAX_LINES ? [...shown, `and ${more} more, which --json lists`] : shown;
}

const ADDITIONS = new Set<string>([
  ChangeType.TypeAdded,
  ChangeType.FieldAdded,
  ChangeType.FieldArgumentAdded,
  ChangeType.InputFieldAdded,
  ChangeType.EnumValueAdded,
]);

/** Connections, edges, payloads, inputs and orderings. */
function wrappersIn(schema: GraphQLSchema): Set<string> {
  const types = Object.values(schema.getTypeMap());
  const generated = types.filter(isObjectType).flatMap((owner) =>
    Object.values(owner.getFields()).flatMap((field) => {
      const type = getNamedType(field.type);
      const isWrapper =
        owner === schema.getMutationType() || (isObjectType(type) && rowTypeOf(field) !== type);
      const orderings = field.args.filter(({ name }) => name === "orderBy");
      return [...(isWrapper ? [type] : []), ...orderings.map((each) => getNamedType(each.type))];
    }),
  );
  return new Set([...generated, ...types.filter(isInputObjectType)].map(({ name }) => name));
}
