import type { Catalog, Oid, Relation, Type } from "../catalog/model.ts";

/** The relation that holds the columns of this type, if it has any. */
export function compositeOf(catalog: Catalog, type: Oid): Relation | undefined {
  return catalog.relations.get(catalog.types.get(type)?.relation ?? "");
}

/** These types and all that they are made of: elements, base types and the types of columns. */
export function typesWithin(
  catalog: Catalog,
  oids: Oid[],
  looksInto: (composite: Relation) => boolean = () => true,
): Type[] {
  const found = new Set(oids);
  const types = [];
  for (const oid of found) {
    const type = catalog.types.get(oid);
    if (!type) continue;
    types.push(type);
    if (type.wraps !== null) found.add(type.wraps);
    const composite = compositeOf(catalog, oid);
    if (!composite || !looksInto(composite)) continue;
    for (const column of composite.columns) found.add(column.type);
  }
  return types;
}
