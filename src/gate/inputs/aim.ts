// What has changed beneath a function: what its calls are aimed at, and must be seen to reach.
import { type CatalogObject, partsOf, qualifiedName } from "../../catalog/objects/model.ts";
import { readCode } from "../../sql/code.ts";
import type { ServedApi } from "../compare/api.ts";
import type { Both } from "../impact/changes.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Impact } from "../impact/impact.ts";
import { beneath, type Beneath, type Rule, spellingFor } from "./beneath.ts";
import { changedCode, type Target } from "./branches.ts";
import { changedRules, targetsOf } from "./rules.ts";
import { changedNumbers, changedWords } from "./values.ts";

export interface Aim {
  targets: Target[];
  /** What has changed, as a refusal names it. */
  causes: string[];
  /** The names of the constraints and unique indexes that are gone or redefined. */
  lost: string[];
  /** If only the rules of tables have changed, the columns in them. Otherwise anything may matter. */
  columns: string[] | undefined;
  /** The SQL that changed, and the numbers and strings in it, those nearest to an edit first. */
  code: string[];
  numbers: number[];
  words: string[];
  /** Whether a value that comes by chance was, or is, made by code that the other side lacks. */
  chance: Both<boolean>;
  /** The written tables that it only looks up and that no view shows in full, with the columns that count. */
  lookups: Map<CatalogObject, CatalogObject[]>;
  /** The columns that it may now write in another way, which no view shows and later calls read. */
  stored: CatalogObject[];
  /** Data that no view shows has changed, and may be any one partner's. */
  isOfAnyPartner: boolean;
}

/** `routine` is the function's qualified name. A plugin's field has none. */
export async function aimAt(api: ServedApi, routine = "", free: string[] = []): Promise<Aim> {
  const { impact, version } = api;
  const [before, after] = [api.sides.before, await api.sides.after].map((side) =>
    beneath(side, version, routine),
  ) as [Beneath, Beneath];
  const spell = spellingFor({ before, after });
  const { targets, functions, chance } = changedCode({ before, after }, spell);
  const rules = changedRules({ before, after }, spell, free);

  const reached = [before, after].flatMap(({ side }) => [
    ...dependenciesOf(side.objects, version.settings).of(routine).reached,
  ]);
  const changed = impact.changed.flatMap((pair) => [pair.before ?? [], pair.after ?? []].flat());
  const own = changed.filter((object) => reached.includes(object));
  const hidden = hiddenWrites(before, impact, functions);
  const lookups = new Map([...hidden].filter(([table]) => !before.writes.has(table)));
  const isOfRules = (object: CatalogObject): boolean =>
    /^(constraint|index|default)$/.test(object.kind)
      ? object.parent?.startsWith("r") === true
      : object.kind === "column" && !before.side.objects.byId.has(object.id);
  const isNarrow =
    routine !== "" &&
    lookups.size === 0 &&
    (own.length > 0 || !impact.definition.has(routine)) &&
    own.every(isOfRules) &&
    !changed.some(({ kind }) => kind === "view") &&
    !impact.presentation.has(routine);
  const mayStoreAnew =
    functions.length > 0 || rules.some(({ object }) => /^(default|trigger)$/.test(object.kind));
  const code = [
    ...new Set(
      own.map(({ kind, code, definition }) => (kind === "function" ? code : definition || code)),
    ),
  ];
  return {
    targets: [
      ...rules
        .flatMap(targetsOf)
        .map((target) => (target.marks ? target : { ...target, key: `${routine} ${target.key}` })),
      ...targets,
    ],
    causes: [
      ...new Set([
        ...rules.map(({ name }) => name),
        ...functions.map((each) => `the function ${qualifiedName(each)}`),
      ]),
    ],
    lost: rules.filter((each) => each.own === before).map(({ object }) => object.name),
    columns: isNarrow ? rules.flatMap((rule) => columnsFed(rule, { before, after })) : undefined,
    code,
    numbers: changedNumbers(code),
    words: changedWords(code),
    chance,
    lookups,
    stored: mayStoreAnew ? storedBy({ before, after }, impact) : [],
    isOfAnyPartner: hidden.size > lookups.size,
  };
}

/** Code that has not changed puts no argument into a new column, unless that is generated. */
function columnsFed({ object, table, columns }: Rule, { before, after }: Both<Beneath>): string[] {
  const fresh = partsOf(after.side.objects, table, "column")
    .filter(
      ({ id, uses }) =>
        !before.side.objects.byId.has(id) && !uses.some((used) => used.startsWith("c")),
    )
    .map(({ name }) => name);
  return columns.filter((name) => object.parent !== table.id || !fresh.includes(name));
}

/** Data that changed code names is taken to have been converted for it, and calls decide. */
function hiddenWrites(
  under: Beneath,
  { written }: Impact,
  changed: CatalogObject[],
): Aim["lookups"] {
  const isNamedIn = (functions: CatalogObject[], { name }: CatalogObject): boolean =>
    functions.some(({ code }) => readCode(code).words.has(name));
  const tables = [...under.read].filter(({ kind }) => kind === "table");
  return new Map(
    tables.flatMap((table) => {
      const columns = partsOf(under.side.objects, table, "column").filter(
        (column) => under.read.has(column) && under.isRead(column) && !under.isShown(column),
      );
      const hidden = [...columns, ...(under.isShown(table) ? [] : [table])].filter(
        (each) => written.has(each.id) && !isNamedIn(changed, each),
      );
      return hidden.length > 0 ? [[table, columns]] : [];
    }),
  );
}

/** Not those whose values the change converts, as calls are then meant to store others. */
function storedBy({ before, after }: Both<Beneath>, { written }: Impact): CatalogObject[] {
  return [...before.writes.keys()]
    .flatMap((table) => partsOf(before.side.objects, table, "column"))
    .filter(({ id }) => {
      const now = after.side.objects.byId.get(id);
      return now !== undefined && after.isRead(now) && !after.isShown(now) && !written.has(id);
    });
}
