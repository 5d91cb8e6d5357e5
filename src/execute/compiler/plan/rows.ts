import type { PgCodec } from "postgraphile/@dataplan/pg";
import { sql } from "postgraphile/pg-sql2";
import { severalDimensions } from "../../../schema/values/lists.ts";
import type { FunctionSource, TableSource } from "../../../schema/sources/source.ts";
import type { Arguments, Tuple } from "../call.ts";
import type { Output, Reading } from "../program.ts";
import { type Field, NotCompilable, unknownField } from "../resolve.ts";
import { planObject } from "./collect.ts";
import { planConnection, planList, type PlanRow } from "./collections.ts";
import { functionCall, type Origin, originFrom, originOf } from "./origin.ts";
import type { Planner } from "./planner.ts";
import { type Parent, Row, SEVERAL, type Written } from "./row.ts";
import { decoder, Select } from "./select.ts";

/** A field that reads a table or calls a function. */
export function planRows(
  planner: Planner,
  field: Field,
  children: Field[],
  source: TableSource | FunctionSource,
  parent: Parent,
): Reading {
  const { resource, shape } = source;
  const isOfRow = source.kind === "function" && source.role === "computed column";
  if (isOfRow && shape === "one" && !resource.codec.attributes) {
    const cell = parent.select.value(functionCall(planner, field, source, parent), resource.codec);
    return { read: decoder(resource.codec, cell), children: planValue(planner, children) };
  }
  const origin = originOf(planner, field, source, parent);
  const planRow: PlanRow = (select, fields) => planItem(planner, fields, origin, select);
  if (shape !== "one") {
    const collection = { field, resource, origin, planRow, into: parent.select };
    return (shape === "list" ? planList : planConnection)(planner, collection, children);
  }
  if (source.kind === "table" && parent.select.mayJoin) {
    parent.select.join(origin.from, origin.conditions);
    return planRow(parent.select, children);
  }
  const select = new Select(origin.from, origin.conditions);
  select.mayJoin = true;
  const item = planRow(select, children);
  return first(item, parent.select.json(select.one()));
}

/** One of an origin's rows, which for a function may be a plain value. */
export function planItem(
  planner: Planner,
  fields: Field[],
  { alias, codec }: Origin,
  select: Select,
  written?: Written,
): Reading {
  if (!codec.attributes) {
    const cell = select.value(sql`${alias}.v`, codec);
    return { read: decoder(codec, cell), children: planValue(planner, fields) };
  }
  const row = new Row(select, alias, codec, written);
  const children = planColumns(planner, fields, row);
  return { read: row.orNull(), children };
}

export function planColumns(planner: Planner, fields: Field[], row: Row): Output[] {
  return planObject(planner, fields, (field, children) => planOfRow(planner, field, children, row));
}

export function planOfRow(planner: Planner, field: Field, children: Field[], row: Row): Reading {
  const { source } = field;
  switch (source?.kind) {
    case "column":
      return planColumn(planner, source.column, children, row);
    case "node id": {
      const readers = source.key.map((column) => row.reader(column));
      return { read: (tuple: Tuple) => source.encode(readers.map((read) => read(tuple))) };
    }
    case "table":
    case "function": {
      const { written } = row;
      if (!written) return planRows(planner, field, children, source, row);
      if (written === SEVERAL) throw new NotCompilable("it reads on from each row of a mutation");
      return planner.detach((select) =>
        planRows(planner, field, children, source, row.carriedTo(select, written)),
      );
    }
    default:
      throw unknownField(field);
  }
}

function planColumn(planner: Planner, name: string, fields: Field[], row: Row): Reading {
  const { codec, notNull } = row.attribute(name);
  if (codec.attributes) {
    const inner = new Row(row.select, sql`(${row.column(name)})`, codec, row.written);
    const children = planColumns(planner, fields, inner);
    return { read: notNull || codec.notNull ? (tuple: Tuple) => tuple : inner.orNull(), children };
  }
  if (!codec.arrayOfCodec?.attributes) {
    return { read: row.reader(name), children: planValue(planner, fields) };
  }
  const items = sql`pg_catalog.unnest(${row.column(name)})`;
  const origin = originFrom(items, name, codec.arrayOfCodec as PgCodec);
  const select = new Select(origin.from);
  const item = planItem(planner, fields, origin, select, row.written && SEVERAL);
  const list = each(item, row.select.json(select.many(sql.blank)));
  // No rows come of a null array, and a flat list of several dimensions.
  const dimensions = row.select.text(
    sql`case when ${row.column(name)} is not null then coalesce(array_ndims(${row.column(name)}), 1) end`,
  );
  const read: Reading["read"] = (tuple: Tuple, call) => {
    if (Number(tuple[dimensions]) > 1) throw severalDimensions();
    return tuple[dimensions] && list.read(tuple as never, call);
  };
  return { ...list, read };
}

/** The parts of an interval, a range or a point. */
function planValue(planner: Planner, fields: Field[]): Output[] {
  return planObject(planner, fields, (field, children) => {
    if (field.source) throw unknownField(field);
    const { name } = field.definition;
    return { read: (value: Arguments) => value[name], children: planValue(planner, children) };
  });
}

/** Reads an item from the one row in a cell. */
export function first({ read, children }: Reading, cell: number): Reading {
  return {
    read: (tuple: Tuple, call) => tuple[cell] && read(tuple[cell] as never, call),
    children,
  };
}

/** Reads an item from each of the rows in a cell. */
export function each({ read, children }: Reading, cell: number): Reading {
  return { read: (tuple: Tuple) => tuple[cell], readItem: read, children };
}
