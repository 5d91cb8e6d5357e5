// A function that only draws on served views gives the same answers for as long as they give the
// same rows. That spares large tables the calls that would scan them.
import { type CatalogObject, has, qualifiedName } from "../../catalog/objects/model.ts";
import { readCode } from "../../sql/code.ts";
import type { Changes } from "./changes.ts";
import type { Dependencies } from "./dependencies.ts";
import { grantsTo } from "./surface.ts";

/** Whether a change reaches this function, or view, in no other way than through served views' rows. */
export function isDerived(name: string, sides: Dependencies[], changes: Changes): boolean {
  const [before, after] = sides.map((side) => {
    const { views, reached } = side.aboveViews(name);
    const lines = reached.map((object) => lineOf(object, side, changes));
    const beneath = views.flatMap((view) => [...side.of(view).reached]);
    // Comparing a view's rows says nothing of their order, nor of those that a barrier holds back.
    const isSorted = beneath.some((each) => has(each, "sorts"));
    const barriers = beneath.filter((each) => has(each, "barrier")).map(qualifiedName);
    return views.length === 0 || isSorted || lines.includes(undefined)
      ? undefined
      : [...views, ...barriers, ...lines].sort().join("\n");
  });
  return !changes.isEverything && before !== undefined && before === after;
}

/** What must be the same on both sides. Undefined if the object rules the proof out. */
function lineOf(object: CatalogObject, side: Dependencies, changes: Changes): string | undefined {
  if (mayReadAsAnother(object) || has(object, "opaque") || has(object, "volatile"))
    return undefined;
  const name = qualifiedName(object);
  // It gets a new id when it steps aside with a view.
  if (object.kind === "function" && side.served.has(name))
    return [name, object.printed, object.comment, grantsTo(object, side.roles)].join(" ");
  return changes.isRedefined(object) || changes.isWritten(object)
    ? undefined
    : `${name} ${object.id}`;
}

/** The views' rows are compared only as partners themselves see them. */
function mayReadAsAnother(object: CatalogObject): boolean {
  if (object.kind !== "function") return object.kind === "view";
  return (
    object.roles.length > 0 ||
    has(object, "configures") ||
    readCode(object.code).words.has("set_config")
  );
}
