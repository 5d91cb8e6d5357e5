// What PostGraphile reads of the catalog. While that is the same, so is the schema that it builds.
import {
  type CatalogObject,
  type Objects,
  partsOf,
  qualifiedName,
} from "../../catalog/objects/model.ts";

const SHOWN = new Set(["table", "view", "column", "constraint", "function", "type"]);

/** All that the schema of these database schemas is built from, but for the rows of enum tables. */
export function surfaceOf(objects: Objects, schemas: string[], roles: Set<string>): string {
  const all = [...objects.byId.values()];
  const shown = new Set(
    all.filter(({ kind, schema, name }) =>
      kind === "schema" ? schemas.includes(name) : SHOWN.has(kind) && schemas.includes(schema),
    ),
  );
  for (const object of shown) {
    // A function's body is not a part of its signature.
    const isTyped = (id: string): boolean =>
      id.startsWith("n") || (id.startsWith("t") && object.signature.includes(id.slice(1)));
    const types = object.uses.filter(isTyped);
    const members = object.kind === "type" ? [...object.uses, object.references ?? ""] : [];
    for (const id of [...types, ...members]) {
      const used = objects.byId.get(id);
      if (used) shown.add(used);
    }
    if (object.kind === "type")
      for (const label of partsOf(objects, object, "label")) shown.add(label);
  }
  const lines = [...shown].map((object) => {
    const parent = objects.byId.get(object.parent ?? "")?.name;
    const { kind, signature, comment } = object;
    return JSON.stringify([
      kind,
      parent,
      qualifiedName(object),
      signature,
      comment,
      grantsTo(object, roles),
    ]);
  });
  const memberships = [...roles].map((id) => objects.byId.get(id)?.meaning);
  return [...lines.sort(), ...memberships.sort()].join("\n");
}

/** The tables and views whose rows are the values of one of the version's enums. */
export function enumTablesOf(objects: Objects, schemas: string[]): CatalogObject[] {
  const all = [...objects.byId.values()];
  const own = all.filter(({ schema }) => schemas.includes(schema));
  return all
    .filter(({ comment }) => /^@enum\b/m.test(comment))
    .filter(
      (table) =>
        schemas.includes(table.schema) ||
        own.some(
          ({ comment, references }) =>
            references === table.id || comment.includes(qualifiedName(table)),
        ),
    );
}

/** How one view or function is served: its types, and its smart tags without its description. */
export function presentationOf(objects: Objects, served: CatalogObject): string {
  return [served, ...partsOf(objects, served, "column")]
    .map(({ name, signature, comment }) => [name, signature, comment.match(/^@.*/gm)].join(" "))
    .join("\n");
}

export function grantsTo({ grants }: CatalogObject, roles: Set<string>): string {
  const held = Object.entries(grants).filter(([role]) => roles.has(role));
  return held
    .map((grant) => grant.join(" "))
    .sort()
    .join(" ");
}
