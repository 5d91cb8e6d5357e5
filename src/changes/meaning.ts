// The log speaks of tables and columns. This says what an entry means in one version's fields.
import type { Catalog, Column } from "../catalog/model.ts";
import { mentions, sourcesOf, type Watch, watchingNamed } from "../catalog/watches.ts";
import { memo } from "../common/memo.ts";
import type { FedType } from "../schema/plugins/changes.ts";
import type { Entry } from "../store/feed/log.ts";

export interface Effect {
  /** The version's fields that may have another value. */
  changed: string[];
  /** A column changed by which the view, and not its watch, picks its rows. */
  mayComeOrGo: boolean;
}

/** Gives undefined for an update that the version does not show. */
export type Meaning = (update: Pick<Entry, "relation" | "columns">) => Effect | undefined;

/** Undefined unless all the triggers that the type needs are in place. */
export const meaningOf = memo(
  ({ view, fields }: FedType) => JSON.stringify([view.schema, view.name, ...fields]),
  findMeaning,
);

function findMeaning(catalog: Catalog, fed: FedType): Meaning | undefined {
  const watching = watchingNamed(catalog, fed.view);
  if (!watching?.main?.isWhole || watching.joins.some(({ isWhole }) => !isWhole)) return undefined;
  const { main, joins, read } = watching;
  const sources = sourcesOf(catalog, watching.view);
  const fieldsFrom = (columns: Column[]): string[] =>
    [...fed.fields]
      .filter(([name]) => columns.some((column) => sources.get(name)?.has(column)))
      .map(([, field]) => field);
  const all = [...fed.fields.values()];
  // Such as a count of rows, which comes from no column.
  const stored = fieldsFrom([...read.keys()].flatMap(({ columns }) => columns));
  const unsourced = all.filter((field) => !stored.includes(field));
  const fieldsThrough = ({ table, isParent }: Watch): string[] => [
    ...fieldsFrom(table.columns),
    ...(isParent ? [] : unsourced),
  ];
  const isShown = (column: Column): boolean => [...sources.values()].some((of) => of.has(column));

  const effectOf = (watch: Watch, column: Column): Effect => {
    const steered =
      watch === main
        ? joins.filter(({ on }) => mentions(on, column))
        : [watch].filter(({ on }) => mentions(on, column) || !isShown(column));
    const isRead = read.get(watch.table)?.includes(column) ?? false;
    const isAccounted = isShown(column) || steered.length > 0 || mentions(main.partner, column);
    return {
      changed: [...fieldsFrom([column]), ...(isRead ? steered.flatMap(fieldsThrough) : [])],
      mayComeOrGo: isRead && !isAccounted,
    };
  };
  const effects = new Map<string, Map<number, Effect[]>>();
  for (const watch of [main, ...joins]) {
    const { oid, columns } = watch.table;
    const own = effects.get(oid) ?? new Map<number, Effect[]>();
    for (const column of columns) {
      own.set(column.number, [...(own.get(column.number) ?? []), effectOf(watch, column)]);
    }
    effects.set(oid, own);
  }

  // Of a table or column that has gone since, nothing is known but that it changed.
  const unknown: Effect = { changed: all, mayComeOrGo: false };
  return ({ relation, columns }) => {
    const own = effects.get(relation ?? "");
    if (!own) return unknown;
    const isLater = (number: number): boolean => number > Math.max(...own.keys());
    const found = (columns ?? [...own.keys()]).flatMap(
      (number) => own.get(number) ?? (isLater(number) ? [] : unknown),
    );
    const changed = all.filter((field) => found.some((effect) => effect.changed.includes(field)));
    const mayComeOrGo = found.some((effect) => effect.mayComeOrGo);
    return changed.length > 0 || mayComeOrGo ? { changed, mayComeOrGo } : undefined;
  };
}
