import { identifier, qualified } from "../../init/render/sql.ts";
import type { Column, Table } from "../changes/tables.ts";
import type { Edit, Fragment } from "../read/fragment.ts";
import type { Read, Source, Use } from "../read/uses.ts";
import { type Conversion, conversionOf, type Strategy } from "./conversions.ts";

/** The edits that keep a use meaning what it meant. */
export function editsOf(use: Use, strategy: Strategy): Edit[] {
  const { fragment, first, last } = use;
  switch (use.kind) {
    case "table":
      return editTable(use);
    case "read":
      return editRead(use, strategy);
    case "name":
      return rename(fragment, last, use.column.next.name);
    case "write":
      return [...rename(fragment, last, use.column.next.name), ...editValue(use, strategy)];
    case "star":
      return editStar(use, strategy);
    case "shadowed":
      return [
        replace(
          fragment,
          first,
          last,
          `${identifier(use.qualifier)}.${fragment.slice(first, last)}`,
        ),
      ];
    case "unknown":
      return [];
  }
}

/** Whether the view's column keeps its new type, and gets a tag in place of a cast. */
export function isTagged({ column, output }: Read, strategy: Strategy): boolean {
  return (
    strategy.tags &&
    !!output?.isWhole &&
    !!output.view &&
    !!conversionOf(column, strategy)?.isWidening
  );
}

/** The conversion that a read gets. One that only changes the type is left out of conditions. */
export function conversionAt(use: Read, strategy: Strategy): Conversion | undefined {
  const conversion = conversionOf(use.column, strategy);
  if (conversion?.write) return conversion;
  if (strategy.tags && conversion?.isWidening && use.isCoerced) return undefined;
  const isShown = use.output && use.output.reliance !== "none";
  return isShown && !use.isCast && !isTagged(use, strategy) ? conversion : undefined;
}

function editTable({
  fragment,
  first,
  last,
  table: { names, next },
  source,
}: Extract<Use, { kind: "table" }>): Edit[] {
  const name = fragment.token(last);
  const [isQualified, hasMoved] = [
    last > first,
    names.some(({ schema }) => schema !== next.schema),
  ];
  const alias = source?.isNamed && name.name !== next.name ? ` as ${name.text}` : "";
  const schema = !isQualified && hasMoved ? `${identifier(next.schema)}.` : "";
  const own = name.name === next.name ? name.text : identifier(next.name);
  const text = schema + own + alias;
  return [
    ...(isQualified ? rename(fragment, first, next.schema) : []),
    ...(text === name.text ? [] : [replace(fragment, last, last, text)]),
  ];
}

function editRead(use: Read, strategy: Strategy): Edit[] {
  const { fragment, first, last, column, qualifier, output } = use;
  const [written, own] = [fragment.slice(first, last), fragment.token(last)];
  const isRenamed = own.name !== column.next.name;
  const isRequalified = qualifier !== undefined && (first === last || hasNewName(use.table));
  const prefix = isRequalified ? `${identifier(qualifier)}.` : written.slice(0, -own.text.length);
  const reference = prefix + (isRenamed ? identifier(column.next.name) : own.text);
  const text = conversionAt(use, strategy)?.read(reference) ?? reference;
  if (text === written) return [];
  const edit = replace(fragment, first, last, text);
  const losesName =
    output?.takesName && output.reliance === "names" && (isRenamed || text !== reference);
  return losesName
    ? [edit, insert(fragment, fragment.token(output.last).end, ` as ${own.text}`)]
    : [edit];
}

function editValue(
  { fragment, column, value }: Extract<Use, { kind: "write" }>,
  strategy: Strategy,
): Edit[] {
  const write = conversionOf(column, strategy)?.write;
  if (!write || !value) return [];
  const [first, last] = value;
  if (first === last && /^(default|null)$/.test(fragment.token(first).word ?? "")) return [];
  // The value may hold edits of its own, so it is wrapped and not replaced.
  const [before = "", after = ""] = write(first === last ? "\0" : "(\0)").split("\0");
  return [
    insert(fragment, fragment.token(first).start, before),
    insert(fragment, fragment.token(last).end, after),
  ].filter(({ text }) => text);
}

function editStar(
  {
    fragment,
    first,
    last,
    sources,
    reliance,
    isCoerced,
    isInRoutine,
  }: Extract<Use, { kind: "star" }>,
  strategy: Strategy,
): Edit[] {
  const conversionFor = (column: Column): Conversion | undefined => {
    const conversion = conversionOf(column, strategy);
    return strategy.tags && isCoerced && conversion?.isWidening ? undefined : conversion;
  };
  const differs = (column: Column): boolean =>
    !!conversionFor(column) || (reliance === "names" && column.next.name !== column.names[0]);
  if (reliance === "none" || !sources.some(({ table }) => table?.columns.some(differs))) return [];

  const expand = (source: Source): string[] => {
    // In a function, a bare name could be a variable's.
    const isAlone = sources.length === 1 && first === last && !isInRoutine;
    source.isNamed ||= !isAlone;
    const prefix = isAlone ? "" : `${identifier(source.alias)}.`;
    if (!source.table?.columns.some(differs)) return [`${prefix}*`];
    return source.table.columns.map((column) => {
      const reference = prefix + qualified(column.next.name);
      const text = conversionFor(column)?.read(reference) ?? reference;
      return differs(column) && reliance === "names"
        ? `${text} as ${identifier(column.names[0])}`
        : text;
    });
  };
  return [replace(fragment, first, last, sources.flatMap(expand).join(", "))];
}

function hasNewName({ names, next }: Table): boolean {
  return names.some(({ schema, name }) => schema !== next.schema || name !== next.name);
}

function rename(fragment: Fragment, at: number, name: string): Edit[] {
  return fragment.token(at).name === name ? [] : [replace(fragment, at, at, identifier(name))];
}

export function replace(fragment: Fragment, first: number, last: number, sql: string): Edit {
  return {
    start: fragment.token(first).start,
    end: fragment.token(last).end,
    text: fragment.escape(sql),
  };
}

export function insert(fragment: Fragment, at: number, sql: string): Edit {
  return { start: at, end: at, text: fragment.escape(sql) };
}
