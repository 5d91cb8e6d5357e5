// Which parts of a version a change can have altered. A part that is in none of these sets depends
// on nothing that the change touched, which is the proof that it holds.
import { functionsOf } from "../../catalog/objects/mentions.ts";
import {
  type CatalogObject,
  has,
  type Objects,
  qualifiedName,
} from "../../catalog/objects/model.ts";
import { readReach } from "../../catalog/objects/reach.ts";
import { hasPlugins, type VersionSettings } from "../../config/endpoints.ts";
import { type Both, Changes } from "./changes.ts";
import { type Dependencies, dependenciesOf } from "./dependencies.ts";
import { enumTablesOf, presentationOf, surfaceOf } from "./surface.ts";

const ASPECTS = [
  /** Served views and functions that reach a stored value that was written. */
  "data",
  /** Those that reach a definition that changed. */
  "definition",
  /** Those whose own types or smart tags changed, and so their orderings and conditions. */
  "presentation",
  /** Those that may have more work to do. */
  "speed",
  /** Any function that the version reaches and that may no longer compile. */
  "bodies",
] as const;

type Aspect = (typeof ASPECTS)[number];

/** The sets hold qualified names. */
export interface Impact extends Record<Aspect, Set<string>> {
  /** Whether the schema has to be built again. */
  shape: boolean;
  /** Whether anything at all changed, which is all that is known of a plugin's needs. */
  anything: boolean;
  /** The tables that must hold still while the affected parts are compared. */
  tables: CatalogObject[];
  /** The ids of the tables and columns that were written. */
  written: Set<string>;
  /** The objects that the version reaches and that were redefined, made (no `before`) or lost. */
  changed: Partial<Both<CatalogObject>>[];
  /** The code that changed, on both sides, which tells what input is worth trying. */
  code: string[];
}

/** 8 MB. A smaller table is read, or rewritten, in about the time of one rehearsal. */
export function isLarge({ kind, pages }: CatalogObject): boolean {
  return kind === "table" && pages >= 1000;
}

export function isAffected({ data, definition }: Impact, name: string): boolean {
  return data.has(name) || definition.has(name);
}

/** `written` holds ids. */
export function impactOf(
  settings: VersionSettings,
  objects: Both<Objects>,
  written: Set<string>,
): Impact {
  const sides = [dependenciesOf(objects.before, settings), dependenciesOf(objects.after, settings)];
  const roles = new Set(sides.flatMap((side) => [...side.roles]));
  const changes = new Changes(objects, roles, written);
  const { isRedefined, isWritten, isInDoubt, hasLostIndex } = changes;

  const [was, is] = sides.map((side) => surfaceOf(side.objects, settings.schemas, roles));
  const enumRows = sides.flatMap((side) => [
    ...readReach(side.objects, enumTablesOf(side.objects, settings.schemas)),
  ]);
  const shape =
    was !== is ||
    changes.isEverything ||
    enumRows.some((object) => isRedefined(object) || isWritten(object)) ||
    (changes.isAnything && hasPlugins(settings));
  const impact = { ...noImpact(), shape, anything: changes.isAnything };

  const reached = sides.flatMap(({ all }) => [...all]);
  const isTouched = [isRedefined, isWritten, isInDoubt, hasLostIndex].some((is) =>
    reached.some(is),
  );
  if (!shape && !isTouched) return impact;

  for (const name of new Set(sides.flatMap(({ served }) => [...served.keys()]))) {
    for (const aspect of aspectsOf(name, sides, changes)) impact[aspect].add(name);
  }
  const [before] = sides as [Dependencies];
  for (const name of shownAnew(before, impact)) impact.definition.add(name);
  const affected = [...before.served.keys()].filter((name) => isAffected(impact, name));
  const tables = affected.flatMap((name) => tablesIn(before.of(name).reached));
  return {
    ...impact,
    bodies: new Set(sides.flatMap((side) => bodiesInDoubt(side, changes))),
    tables: [...new Set(tables)],
    written,
    changed: changes.paired(reached.filter(isRedefined)),
    code: reached.filter(isRedefined).map(({ code }) => code),
  };
}

export function noImpact(): Impact {
  return {
    shape: false,
    anything: false,
    data: new Set(),
    definition: new Set(),
    presentation: new Set(),
    speed: new Set(),
    bodies: new Set(),
    tables: [],
    written: new Set(),
    changed: [],
    code: [],
  };
}

function aspectsOf(name: string, sides: Dependencies[], changes: Changes): Aspect[] {
  const reaches = sides.map((side) => [...side.of(name).reached]);
  const reached = reaches.flat();
  const listsLabels = reached.some((object) => has(object, "listsLabels"));
  const isMutation = sides.some((side) => side.isMutation(name));
  const matters = (object: CatalogObject): boolean =>
    (listsLabels || !changes.isNewLabel(object)) &&
    (isMutation || !changes.isEmptyPartition(object));
  const differ = ([before, after]: string[][]): boolean =>
    before?.sort().join() !== after?.sort().join();

  const presentation =
    changes.isEverything ||
    differ(
      sides.map(({ served, objects }) =>
        (served.get(name) ?? []).map((each) => presentationOf(objects, each)),
      ),
    );
  const definition =
    presentation ||
    reached.some(changes.isInDoubt) ||
    reached.filter(matters).some(changes.isRedefined) ||
    differ(reaches.map((reach) => reach.filter(matters).map(({ id }) => id)));
  const data = reached.some(changes.isWritten);
  const found = {
    presentation,
    definition,
    data,
    speed: definition || reached.some(changes.hasLostIndex),
    bodies: false,
  };
  return ASPECTS.filter((aspect) => found[aspect]);
}

/** Partners see what a mutation writes through the views, so it answers for their definitions too. */
function shownAnew(side: Dependencies, { definition }: Impact): string[] {
  const views = [...side.served].filter(
    ([name, [first]]) => definition.has(name) && first?.kind === "view",
  );
  const tables = new Set(views.flatMap(([name]) => tablesIn(side.of(name).reached)));
  return [...side.served.keys()].filter((name) =>
    [...side.of(name).written].some((table) => tables.has(table)),
  );
}

/** A trigger function is compiled against its table, so a change to the trigger counts too. */
function bodiesInDoubt({ objects, all }: Dependencies, changes: Changes): string[] {
  return [...all]
    .filter(({ kind }) => kind === "function" || kind === "trigger")
    .filter(
      (object) =>
        changes.isEverything ||
        changes.isInDoubt(object) ||
        [...readReach(objects, [object])].some(changes.isRedefined),
    )
    .flatMap((object) => (object.kind === "trigger" ? functionsOf(objects, object) : object))
    .map(qualifiedName);
}

function tablesIn(objects: Set<CatalogObject>): CatalogObject[] {
  return [...objects].filter(({ kind }) => kind === "table");
}
