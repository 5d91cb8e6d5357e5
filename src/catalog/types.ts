import type { Catalog, Oid, Relation, Type } from "./model.ts";

export function typeOf({ types, builtInTypes }: Catalog, oid: Oid): Type {
  const type = types.get(oid) ?? builtInTypes.get(oid);
  if (!type) throw new Error(`No column has the type ${oid}.`);
  return type;
}

/** A column's type, beneath any number of domains. */
export function baseTypeOf(catalog: Catalog, oid: Oid): Type {
  const type = typeOf(catalog, oid);
  return type.form === "domain" && type.wraps ? baseTypeOf(catalog, type.wraps) : type;
}

/** The same, beneath arrays too. */
export function itemTypeOf(catalog: Catalog, oid: Oid): Type {
  const type = baseTypeOf(catalog, oid);
  return type.form === "array" && type.wraps ? itemTypeOf(catalog, type.wraps) : type;
}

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
