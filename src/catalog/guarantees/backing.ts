// Whether the catalog backs what a view's smart tags promise, for all rows to come.
import type { Guaranteed, Guarantees } from "./model.ts";
import { type Backing, columnsIn, Level, type Term, testedBy, textsOf, untold } from "./terms.ts";
import type { Unfolded } from "./unfold.ts";

export function uniqueBacking(guarantees: Guarantees, view: Unfolded, key: Term[]): Backing {
  const conditions = new Set(textsOf(view.conditions));
  const isImplied = (term: Term): boolean =>
    conditions.has(term.text) ||
    // A lookup finds no null.
    testedBy([term]).some((text) => textsOf(key).includes(text));
  const proof = indexesTelling(guarantees, view, textsOf(key), isImplied);
  if (proof) return { level: Level.yes, why: proof };

  // The same, with the benefit of every doubt.
  const filtered = new Set(textsOf(view.conditions.flatMap(columnsIn)));
  const mayBeImplied = (term: Term): boolean =>
    isImplied(term) || columnsIn(term).every(({ text }) => filtered.has(text));
  const given = [...textsOf([...key, ...key.flatMap(columnsIn), ...view.tenants]), ...view.opaque];
  const hope = indexesTelling(guarantees, view, given, mayBeImplied);
  if (hope) return { level: Level.unknown, why: hope };
  return { level: Level.no, why: "no unique index keeps all of the view's rows apart by it" };
}

/** What makes the `given` terms tell one row of the view. Undefined if they do not. */
function indexesTelling(
  { equalities }: Guarantees,
  { identity, keys, conditions }: Unfolded,
  given: string[],
  holds: (predicate: Term) => boolean,
): string | undefined {
  const known = new Set(given);
  const isKnown = ({ text, row, args }: Term): boolean =>
    known.has(text) || (row === undefined ? args.every(isKnown) : known.has(row));
  const equations = conditions.filter(
    ({ node }) => node.type === "OPEXPR" && equalities.has(node.fields.opfuncid as string),
  );
  const used: string[] = [];
  for (let size = -1; size < known.size;) {
    size = known.size;
    for (const { args } of equations)
      if (args.some(isKnown)) for (const { text } of args) known.add(text);
    for (const { name, terms, predicate, row } of keys) {
      if (known.has(row) || !terms.every(isKnown) || !predicate.every(holds)) continue;
      known.add(row);
      used.push(`the unique index ${name}`);
    }
  }
  return identity.every(isKnown) ? used.join(", ") || "the view's query" : undefined;
}

/** Whether each value of `columns` is among those of `references`, which are another view's. */
export function referenceBacking(
  guarantees: Guarantees,
  columns: Term[],
  references: Term[],
): Backing {
  const [from, to] = [storedIn(columns), storedIn(references)];
  if (!from || !to) return untold();
  const seen = new Set<string>();
  const follow = (
    table: Guaranteed | undefined,
    numbers: (number | undefined)[],
  ): string | undefined => {
    const place = `${table?.oid ?? ""} ${numbers.join()}`;
    if (place === `${to.table.oid} ${to.numbers.join()}`) return "both being the same column";
    if (!table || seen.has(place)) return undefined;
    seen.add(place);
    const key = table.foreignKeys.find(({ columns: own, target, references: theirs }) => {
      // A foreign key lets a row pass if any of its columns is null.
      const binds = own.every(
        (number) => numbers.includes(number) || table.columns[number - 1]?.isNotNull,
      );
      const next = numbers.map((number) => theirs[own.indexOf(number ?? 0)]);
      return binds && follow(guarantees.relations.get(target), next);
    });
    return key && `the foreign key ${key.name}`;
  };
  const why = follow(from.table, from.numbers);
  return why
    ? { level: Level.yes, why }
    : {
        level: Level.no,
        why: `no validated foreign key leads from ${from.table.name} to ${to.table.name}`,
      };
}

/** Undefined unless they are plain columns of one row. */
function storedIn(terms: Term[]): { table: Guaranteed; numbers: number[] } | undefined {
  const [first] = terms;
  const numbers = terms.flatMap(({ row, column }) =>
    row === first?.row ? (column?.number ?? []) : [],
  );
  return first?.column && numbers.length === terms.length
    ? { table: first.column.table, numbers }
    : undefined;
}
