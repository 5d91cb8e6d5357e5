// The objects that were read, as typed values: what the audit and `init` work with.
import {
  type Catalog,
  type Column,
  type ForeignKey,
  type Grant,
  type Index,
  isView,
  type Owned,
  type Policy,
  PUBLIC,
  type Relation,
  type Role,
  type Routine,
  type Type,
} from "./model.ts";
import { type CatalogObject, ENVIRONMENT, type Kind, type Objects } from "./objects/model.ts";

export function catalogOf(objects: Objects): Catalog {
  const described = objects.all
    .filter((object): object is CatalogObject & { facts: { id: string } } => object.facts !== null)
    .sort((a, b) => Number(a.facts.id > b.facts.id) - Number(a.facts.id < b.facts.id));
  const ofKind = (...kinds: Kind[]): CatalogObject[] =>
    described.filter(({ kind }) => kinds.includes(kind));
  const grantsOn = ({ kind, name, grants }: CatalogObject): Grant[] =>
    Object.entries(grants).flatMap(([role, privileges]) =>
      privileges.split(",").map((privilege) => ({
        grantee: objects.byId.get(role)?.name ?? PUBLIC,
        privilege,
        column: kind === "column" ? name : null,
      })),
    );
  // The query gives the rest of each type in `facts`.
  const valueOf = (object: CatalogObject): unknown => {
    const { oid, schema, name, comment, facts } = object;
    return {
      oid: String(oid),
      schema,
      name,
      comment: comment || null,
      grants: grantsOn(object),
      ...facts,
    };
  };

  const relations = new Map<string, Relation>();
  for (const object of ofKind("table", "view", "sequence")) {
    const lists = {
      columns: [],
      indexes: [],
      foreignKeys: [],
      policies: [],
      reads: [],
      calls: [],
      triggers: [],
    };
    relations.set(String(object.oid), { ...(valueOf(object) as Relation), ...lists, tree: null });
  }
  for (const part of [...described, ...objects.all.filter(({ facts }) => !facts)]) {
    // The id of a part begins with its relation's oid.
    const relation = relations.get(/^[rckipgw](\d+)/.exec(part.id)?.[1] ?? "");
    if (!relation) continue;
    const used = (letter: string): string[] =>
      [...new Set(part.uses)].filter((id) => id.startsWith(letter)).map((id) => id.slice(1));
    const isQuery = part.kind === "view" || part.kind === "rule";
    if (isQuery) relation.reads.push(...used("r").filter((oid) => oid !== relation.oid));
    if (isQuery || part.kind === "policy") relation.calls.push(...used("f"));
    if (isQuery && isView(relation)) relation.tree ??= part.tree;
    if (part.kind === "trigger") relation.triggers.push(...used("f"));
    if (!part.facts) continue;
    if (part.kind === "policy") relation.policies.push(part.facts as Policy);
    if (part.kind === "index") relation.indexes.push(part.facts as Index);
    if (part.kind === "constraint") relation.foreignKeys.push(part.facts as ForeignKey);
    if (part.kind === "column") {
      relation.columns.push(valueOf(part) as Column);
      relation.grants.push(...grantsOn(part));
    }
  }
  for (const relation of relations.values()) {
    relation.columns.sort((a, b) => a.number - b.number);
    addForeignKeys(relations.get(relation.partitionOf ?? "") ?? relation, relation.foreignKeys);
  }

  const by = <T>(key: keyof T, values: T[]): Map<string, T> =>
    new Map(values.map((value) => [String(value[key]), value]));
  const types = ofKind("type").map(valueOf) as (Type & { isBuiltIn: boolean })[];
  return {
    objects,
    roles: by("name", ofKind("role").map(valueOf) as Role[]),
    schemas: by("name", ofKind("schema").map(valueOf) as Owned[]),
    relations,
    routines: by("oid", ofKind("function").map(valueOf) as Routine[]),
    types: by(
      "oid",
      types.filter(({ isBuiltIn }) => !isBuiltIn),
    ),
    builtInTypes: by(
      "oid",
      types.filter(({ isBuiltIn }) => isBuiltIn),
    ),
    ...(objects.byId.get(ENVIRONMENT)?.facts as Pick<Catalog, "user" | "schemaCreators">),
  };
}

/** Each once, however many constraints or partitions state it. */
function addForeignKeys(table: Relation, keys: ForeignKey[]): void {
  const distinct = new Map<string, ForeignKey>();
  for (const key of [...table.foreignKeys, ...keys]) {
    const id = JSON.stringify([key.columns, key.target, key.references]);
    if (!distinct.has(id) || key.onDelete !== "nothing") distinct.set(id, key);
  }
  table.foreignKeys = [...distinct.values()];
}
