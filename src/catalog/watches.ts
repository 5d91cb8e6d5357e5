// The triggers that `stillgate.watch` and `stillgate.watch_join` make, and the views that they feed.
import { groupBy } from "../common/groups.ts";
import { readCode } from "../sql/code.ts";
import { lineageOf } from "./lineage.ts";
import { type Catalog, type Column, isView, pick, type Relation } from "./model.ts";
import { has, type Name } from "./objects/model.ts";
import { smartTag } from "./tags.ts";

/** A trigger's argument. See store/feed/noting.ts. */
export interface WatchTerms {
  name: string;
  key: string[];
  partner: string;
  triggers: number;
  base?: string;
  on?: string;
  columns?: string[];
  isParent?: boolean;
}

export interface Watch extends WatchTerms {
  table: Relation;
  /** All its triggers are there, and fire. */
  isWhole: boolean;
}

/** What stands beneath one view of the feed. */
export interface Watching {
  name: string;
  view: Relation;
  /** That of the table that has a row for each of the view's. */
  main: Watch | undefined;
  joins: Watch[];
  /** The tables that the view reads, with the columns that it reads of each. */
  read: Map<Relation, Column[]>;
}

/** Undefined unless the view has the tag `@changes`, whose value may name its watch. */
export function watchingOf(catalog: Catalog, view: Relation): Watching | undefined {
  const tag = smartTag(view, "changes")?.trim();
  if (tag === undefined) return undefined;
  const name = tag || view.name;
  const own = watchesIn(catalog).filter((watch) => watch.name === name);
  return {
    name,
    view,
    main: own.find(({ base }) => !base),
    joins: own.filter(({ base }) => base),
    read: tablesBeneath(catalog, view),
  };
}

export function watchingNamed(catalog: Catalog, { schema, name }: Name): Watching | undefined {
  const view = [...catalog.relations.values()].find(
    (each) => each.schema === schema && each.name === name,
  );
  return view && watchingOf(catalog, view);
}

function watchesIn({ objects, relations }: Catalog): Watch[] {
  const triggers = objects.all
    .filter((object) => has(object, "feeds"))
    .flatMap((trigger) => {
      const table = relations.get(trigger.parent?.slice(1) ?? "");
      return table ? { trigger, table } : [];
    });
  // A partition has copies of its table's row triggers.
  const groups = groupBy(
    triggers,
    ({ trigger, table }) => `${table.partitionOf ?? table.oid} ${trigger.code}`,
  );
  return [...groups.values()].flatMap((all) => {
    const [own = []] = [...groupBy(all, ({ table }) => table).values()].sort(
      (a, b) => b.length - a.length,
    );
    if (!own[0]) return [];
    const terms = JSON.parse(own[0].trigger.code) as WatchTerms;
    const fire = all.every(({ trigger }) => !has(trigger, "disabled"));
    return { ...terms, table: own[0].table, isWhole: fire && own.length === terms.triggers };
  });
}

function tablesBeneath({ relations, objects }: Catalog, view: Relation): Watching["read"] {
  const found = new Set([view]);
  for (const each of found) {
    if (each.kind === "view") for (const read of pick(relations, each.reads)) found.add(read);
  }
  const used = new Set(
    [...found].filter(isView).flatMap(({ oid }) => objects.byId.get(`r${oid}`)?.uses ?? []),
  );
  const tables = [...found].filter(({ kind }) => kind !== "view");
  return new Map(
    tables.map((table) => [
      table,
      table.columns.filter(({ number }) => used.has(`c${table.oid}.${number}`)),
    ]),
  );
}

/** For each of the view's columns, those that its value is computed from. */
export function sourcesOf(catalog: Catalog, view: Relation): Map<string, Set<Column>> {
  return new Map(
    view.columns.map((column) => [
      column.name,
      new Set(lineageOf(catalog, view, column).columns.map((source) => source.column)),
    ]),
  );
}

/** Whether one of a watch's expressions has the column's name in it. */
export function mentions(expression: string | undefined, { name }: Column): boolean {
  return readCode(expression ?? "").words.has(name);
}
