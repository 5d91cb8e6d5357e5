import type { RangeVar } from "libpg-query";
import { type Column, findColumn, findTable, type Table } from "../changes/tables.ts";
import type { Fragment } from "./fragment.ts";
import type { Output, Reliance, Source, Use } from "./uses.ts";

/** What all the scopes of one statement, or of one function, have in common. */
export interface Context {
  fragment: Fragment;
  tables: Table[];
  path: string[];
  uses: Use[];
  isCoerced?: boolean;
  routine?:
    | { name: string; variables: Set<string>; prefersVariables: boolean; returnsRow?: boolean }
    | undefined;
}

/** Resolves names as PostgreSQL does: from the innermost query outwards. */
export class Scope {
  readonly context: Context;
  readonly sources: Source[] = [];
  /** The columns of each query in WITH. */
  readonly queries = new Map<string, string[]>();
  readonly #chain: Scope[];

  constructor(context: Context, outer?: Scope) {
    this.context = context;
    this.#chain = [this, ...(outer ? outer.#chain : [])];
  }

  inner(): Scope {
    return new Scope(this.context, this);
  }

  /** Brings a table, or a query of WITH, into scope. */
  add(range: RangeVar = {}, { takesAlias = true } = {}): Source {
    const { fragment, tables, path, uses } = this.context;
    const { schemaname, relname = "", alias, location } = range;
    const outputs = schemaname
      ? undefined
      : this.#chain.map(({ queries }) => queries.get(relname)).find(Boolean);
    const table = outputs ? undefined : findTable(tables, schemaname, relname, path);
    const source: Source = {
      alias: alias?.aliasname ?? relname,
      table,
      outputs,
      isAliasless: !takesAlias,
    };
    const first = fragment.indexAt(location);
    const last = first + (schemaname ? 2 : 0);
    if (table)
      uses.push({
        kind: "table",
        fragment,
        first,
        last,
        table,
        ...(takesAlias && !alias && { source }),
      });
    this.sources.push(source);
    return source;
  }

  /** Notes a reference such as `t.name`. */
  read(
    names: string[],
    first: number,
    facts: { output?: Output | undefined; isCast?: boolean } = {},
  ): void {
    const { fragment, uses, routine, isCoerced } = this.context;
    const [name = "", alias] = names.toReversed();
    const place = { fragment, first, last: first + 2 * (names.length - 1) };
    if (alias === undefined && routine?.prefersVariables && routine.variables.has(name)) return;
    const visible = this.#visible();
    const source =
      alias === undefined ? visible.find((each) => knows(each, name)) : this.#named(alias);
    const column = source?.table && findColumn(source.table, name);

    if (source?.table && column) {
      const rivals = visible.filter((each) => each !== source && willKnow(each, column.next.name));
      const isAmbiguous =
        column.next.name !== name
          ? rivals.length > 0 || routine?.variables.has(column.next.name)
          : rivals.some((each) => !knows(each, name));
      const own = source.isAliasless ? source.table.next.name : source.alias;
      // A schema before the table would not fit the alias that the table may get.
      const isUnfit = alias === undefined ? isAmbiguous : names.length > 2 || alias !== own;
      const qualifier = isUnfit ? own : undefined;
      source.isNamed ||= qualifier !== undefined;
      uses.push({
        kind: "read",
        ...place,
        table: source.table,
        column,
        qualifier,
        isCoerced,
        ...facts,
      });
    } else if (alias !== undefined) {
      if (source?.table) uses.push({ kind: "unknown", ...place, name, tables: [source.table] });
    } else if (source || routine?.variables.has(name)) {
      const isShadowed = visible.some((each) => willKnow(each, name) && !knows(each, name));
      if (isShadowed)
        uses.push({ kind: "shadowed", ...place, qualifier: source?.alias ?? routine?.name ?? "" });
    } else if (!this.#named(name)) {
      uses.push({
        kind: "unknown",
        ...place,
        name,
        tables: visible.flatMap(({ table }) => table ?? []),
      });
    }
  }

  /** Notes `*` or `t.*`, and gives the names that it stands for. */
  star(names: string[], first: number, reliance: Reliance): string[] {
    const { fragment, uses, isCoerced, routine } = this.context;
    const alias = names.at(-2);
    const sources =
      alias === undefined
        ? this.sources.filter(({ isRecord }) => !isRecord)
        : [this.#named(alias) ?? []].flat();
    uses.push({
      kind: "star",
      fragment,
      first,
      last: first + 2 * (names.length - 1),
      sources,
      reliance,
      isCoerced,
      isInRoutine: routine !== undefined,
    });
    return sources.flatMap(
      ({ table, outputs = [] }) => table?.columns.map(({ names }) => names[0]) ?? outputs,
    );
  }

  /** Notes a column that a statement names as its own, with the value that it gives it, if any. */
  target(
    table: Table | undefined,
    at: number,
    write?: { value: [number, number] | undefined },
  ): Column | undefined {
    const { fragment, uses } = this.context;
    const [place, { name }] = [{ fragment, first: at, last: at }, fragment.token(at)];
    if (!table || name === undefined) return undefined;
    const column = findColumn(table, name);
    if (!column) uses.push({ kind: "unknown", ...place, name, tables: [table] });
    else if (write) uses.push({ kind: "write", ...place, table, column, ...write });
    else uses.push({ kind: "name", ...place, table, column });
    return column;
  }

  #visible(): Source[] {
    return this.#chain.flatMap(({ sources }) => sources.filter(({ isRecord }) => !isRecord));
  }

  #named(alias: string): Source | undefined {
    const source = this.#chain
      .flatMap(({ sources }) => sources)
      .find((each) => each.alias === alias);
    if (source) source.isNamed = true;
    return source;
  }
}

function knows({ table, outputs }: Source, name: string): boolean {
  return (
    table?.columns.some(({ names }) => names.includes(name)) ?? outputs?.includes(name) ?? false
  );
}

function willKnow({ table, outputs }: Source, name: string): boolean {
  return table?.columns.some(({ next }) => next.name === name) ?? outputs?.includes(name) ?? false;
}
