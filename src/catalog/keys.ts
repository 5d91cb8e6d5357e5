import type { Index, Relation } from "./model.ts";

/** The primary key comes first. */
export function keysOf({ indexes }: Relation): Index[] {
  return indexes.filter(({ isUnique }) => isUnique);
}

export function areNotNull(table: Relation, columns: string[]): boolean {
  return table.columns.every(({ name, notNull }) => notNull || !columns.includes(name));
}

export function areSameSet(a: string[], b: string[]): boolean {
  return a.length === b.length && a.every((name) => b.includes(name));
}
