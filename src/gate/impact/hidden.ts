// What a function draws on and no view shows. The comparison of rows cannot vouch for it, and
// calls cannot take their arguments from it.
import { type CatalogObject, has, partsOf, qualifiedName } from "../../catalog/objects/model.ts";
import { type Code, readCode } from "../../sql/code.ts";
import type { Dependencies } from "./dependencies.ts";
import type { Impact } from "./impact.ts";

/**
 * The names of the hidden tables and columns that were written, and that a function only looks up,
 * such as a tariff. None if its definition changed too, as the data is then likely to have moved.
 */
export function changedLookups(side: Dependencies, impact: Impact, name: string): string[] {
  if (!impact.data.has(name) || impact.definition.has(name)) return [];
  const { reached, written } = side.of(name);
  return [...reached]
    .filter((object) => impact.written.has(object.id) && !isShown(side, object))
    .flatMap((object) => {
      const table = side.objects.byId.get(object.parent ?? object.id);
      if (table?.kind !== "table" || written.has(table)) return [];
      if (object === table) return qualifiedName(table);
      return isNamed(reached, object) ? `${qualifiedName(table)}.${object.name}` : [];
    });
}

/** The names of new unique indexes that take the place of a partial one, as for rows marked deleted. */
export function widenedIndexes(before: Dependencies, after: Dependencies, name: string): string[] {
  const [was = [], is = []] = [before, after].map((side) =>
    [...side.of(name).reached].filter((object) => object.kind === "index" && has(object, "unique")),
  );
  const columnsOf = ({ uses }: CatalogObject): string => uses.toSorted().join();
  const lost = was.filter(
    (old) => old.code !== "" && !is.some((now) => now.code && columnsOf(now) === columnsOf(old)),
  );
  return is
    .filter(({ id }) => !before.objects.byId.has(id))
    .filter(({ parent }) => lost.some((old) => old.parent === parent))
    .map(qualifiedName);
}

/** The names of the hidden columns that a mutation no longer updates, and that some function still reads. */
export function lostUpdates(before: Dependencies, after: Dependencies, name: string): string[] {
  const updates = (side: Dependencies, column: CatalogObject): boolean =>
    bodiesIn(side.of(name).reached).some(({ assigned }) => assigned.has(column.name));
  return [...before.of(name).written].flatMap((table) =>
    partsOf(before.objects, table, "column")
      .filter((column) => {
        const now = after.objects.byId.get(column.id);
        if (!now || !updates(before, column) || updates(after, now)) return false;
        return after.all.has(now) && isNamed(after.all, now) && !isShown(after, now);
      })
      .map((column) => `${qualifiedName(table)}.${column.name}`),
  );
}

function isShown(side: Dependencies, object: CatalogObject): boolean {
  return [...side.served].some(
    ([name, [first]]) => first?.kind !== "function" && side.of(name).reached.has(object),
  );
}

/** `select *` reaches every column, and uses few. */
function isNamed(reached: Set<CatalogObject>, { name }: CatalogObject): boolean {
  return bodiesIn(reached).some(({ words }) => words.has(name));
}

function bodiesIn(reached: Set<CatalogObject>): Code[] {
  return [...reached].filter(({ kind }) => kind === "function").map(({ code }) => readCode(code));
}
