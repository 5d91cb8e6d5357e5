import type { Catalog, Oid, Relation, Type } from "../catalog/model.ts";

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
    const composite = catalog.relations.get(type.relation ?? "");
    if (!composite || !looksInto(composite)) continue;
    for (const column of composite.columns) found.add(column.type);
  }
  return types;
}
