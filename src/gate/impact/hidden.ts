// What a function draws on and no view shows. The comparison of rows cannot vouch for it, and
// calls cannot take their arguments from it.
import { readCode } from "../../catalog/objects/code.ts";
import { type CatalogObject, has, qualifiedName } from "../../catalog/objects/model.ts";
import type { Dependencies } from "./dependencies.ts";
import type { Impact } from "./impact.ts";

/**
 * The names of the hidden tables and columns that were written, and that a function only looks up,
 * such as a tariff. None if its definition changed too, as the data is then likely to have moved.
 */
export function changedLookups(side: Dependencies, impact: Impact, name: string): string[] {
  if (!impact.data.has(name) || impact.definition.has(name)) return [];
  const { reached, written } = side.of(name);
  const views = [...side.served].filter(([, [first]]) => first?.kind !== "function");
  const isShown = (object: CatalogObject): boolean =>
    views.some(([view]) => side.of(view).reached.has(object));
  // `select *` reaches every column, and uses few.
  const isNamed = (word: string): boolean =>
    [...reached].some(({ kind, code }) => kind === "function" && readCode(code).words.has(word));
  return [...reached]
    .filter((object) => impact.written.has(object.id) && !isShown(object))
    .flatMap((object) => {
      const table = side.objects.byId.get(object.parent ?? object.id);
      if (table?.kind !== "table" || written.has(table)) return [];
      if (object === table) return qualifiedName(table);
      return isNamed(object.name) ? `${qualifiedName(table)}.${object.name}` : [];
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
