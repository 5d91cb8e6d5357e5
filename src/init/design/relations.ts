import { areNotNull, areSameSet, keysOf } from "../../catalog/keys.ts";
import type { Inflector } from "./inflector.ts";
import type { Relation, Remark, View, ViewKey } from "./model.ts";
import { claim, type Scope } from "./scope.ts";

/** The table's keys whose columns are all served. Lacking a primary one, another may stand in. */
export function servedKeys(view: Pick<View, "table" | "fields">): ViewKey[] {
  const keys: ViewKey[] = [];
  for (const key of keysOf(view.table)) {
    const columns = inView(view, key.columns);
    if (!columns || keys.some((other) => areSameSet(other.columns, columns))) continue;
    const isPrimary = areNotNull(view.table, key.columns) && !keys.some((each) => each.isPrimary);
    keys.push({ columns, isPrimary });
  }
  return keys;
}

/** Even a view's own list can take its lookup's name: `specimen` is its own plural. */
export function nameLookups(view: View, schema: Scope, inflector: Inflector): Remark[] {
  return view.keys.flatMap((key) => {
    const usual = inflector.lookup(view, key);
    const other = inflector.lookup(view, { ...key, isPrimary: false });
    const name = claim(schema, [usual, other], (each) => [`root:${each}`], "");
    if (name === usual) return [];
    key.fieldName = name;
    return { kind: "renamed", object: usual, reason: `the lookup is ${name}: its name is taken` };
  });
}

/** Gives each view its relations to the others. `scopes` holds the fields that each has so far. */
export function relate(scopes: Map<View, Scope>, earlier: View[], inflector: Inflector): Remark[] {
  const byTable = new Map([
    ...earlier.map((view) => {
      const scope = new Set(view.fields.flatMap(({ name }) => inflector.ofColumn(name)));
      return [view.table.oid, { view, scope }] as const;
    }),
    ...[...scopes].map(([view, scope]) => [view.table.oid, { view, scope }] as const),
  ]);
  const remarks = earlier.flatMap(({ name, table }) =>
    [...scopes.keys()]
      .filter((view) => table.foreignKeys.some(({ target }) => target === view.table.oid))
      .map((view): Remark => {
        const reason = `to relate it to ${view.name}, add a @foreignKey line to its view's comment`;
        return { kind: "note", object: name, reason };
      }),
  );

  const name = (view: View, scope: Scope, usual: string, columns: string[]): string | undefined => {
    const other = inflector.qualified(usual, columns);
    const taken = claim(scope, [usual, other], (each) => [`field:${each}`], "");
    if (taken === usual) return undefined;
    const object = `${view.name}.${usual}`;
    remarks.push({
      kind: "renamed",
      object,
      reason: `the relation is ${taken}: its name is taken`,
    });
    return taken;
  };

  for (const [child, scope] of scopes) {
    for (const key of child.table.foreignKeys) {
      const parent = byTable.get(key.target);
      const columns = inView(child, key.columns);
      const references = parent && inView(parent.view, key.references);
      if (!parent || !columns || !references) continue;
      if (!parent.view.keys.some((each) => areSameSet(each.columns, references))) continue;
      const relation: Relation = { columns, view: parent.view.name, references };
      if (child.relations.some((other) => isSame(other, relation))) continue;

      const toParent = inflector.toParent(child, parent.view, relation);
      const toChildren = inflector.toChildren(child, parent.view, relation);
      relation.fieldName = name(child, scope, toParent, columns);
      relation.foreignFieldName = name(parent.view, parent.scope, toChildren, columns);
      child.relations.push(relation);
    }
  }
  return remarks;
}

function isSame(a: Relation, b: Relation): boolean {
  return a.view === b.view && areSameSet(a.columns, b.columns);
}

/** What the view calls these columns of its table; undefined unless it serves them all. */
function inView({ fields }: Pick<View, "fields">, columns: string[]): string[] | undefined {
  const names = columns.flatMap(
    (name) => fields.find(({ column }) => column.name === name)?.name ?? [],
  );
  return names.length === columns.length ? names : undefined;
}
