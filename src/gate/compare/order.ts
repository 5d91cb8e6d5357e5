import { type CatalogObject, has } from "../../catalog/objects/model.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Api } from "./api.ts";
import { fieldOf, objectBehind } from "./sources.ts";

/** Whether the field's view or function sorted its rows, or took them from a function that did. */
export function isSorted({ served, version }: Api, type: string, field: string): boolean {
  if (!served) return false;
  const name = objectBehind(fieldOf(served.built.schema, type, field)) ?? "";
  const dependencies = dependenciesOf(served.side.objects, version.settings);
  const own = dependencies.served.get(name) ?? [];
  const givesRows = (object: CatalogObject): boolean =>
    own.includes(object) || has(object, "returnsSet");
  return [...dependencies.of(name).reached].some(
    (object) => givesRows(object) && has(object, "sorts"),
  );
}
