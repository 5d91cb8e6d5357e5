import type { PgResource } from "postgraphile/@dataplan/pg";
import type { Page } from "../../../schema/pages/window.ts";
import type { Tuple } from "../call.ts";
import type { Output, Reading } from "../program.ts";
import { type Field, unknownField } from "../resolve.ts";
import { planObject } from "./collect.ts";
import type { Origin } from "./origin.ts";
import { Pager } from "./pager.ts";
import type { Planner } from "./planner.ts";
import { Select } from "./select.ts";
import { conditionsOf } from "./where.ts";

export type PlanRow = (select: Select, fields: Field[]) => Reading;

export interface Collection {
  field: Field;
  resource: PgResource;
  origin: Origin;
  planRow: PlanRow;
  /** Gets the rows, and their count, as cells. */
  into: Select;
}

interface Connection {
  /** Holds the count. */
  parent: Tuple;
  page: Page<Tuple> | undefined;
}

const rowsOf = ({ page }: Connection): unknown => page?.items;

export function planList(planner: Planner, collection: Collection, fields: Field[]): Reading {
  const { field, origin, planRow, into } = collection;
  const select = new Select(origin.from, whereOf(planner, collection));
  const pager = new Pager(planner, field, collection.resource, origin.alias, select);
  const { read, children } = planRow(select, fields);
  const pageOf = pager.nestIn(into);
  return { read: (tuple: Tuple, call) => pageOf(tuple, call).items, readItem: read, children };
}

export function planConnection(planner: Planner, collection: Collection, fields: Field[]): Reading {
  const { field, origin, planRow, into } = collection;
  const where = whereOf(planner, collection);
  const select = new Select(origin.from, where);
  const pager = new Pager(planner, field, collection.resource, origin.alias, select);

  const planEdge = (part: Field, inner: Field[]): Reading =>
    part.definition.name === "cursor" ? { read: pager.cursor() } : planRow(select, inner);

  const planPageInfo = ({ definition: { name } }: Field): Reading => {
    if (name === "hasNextPage" || name === "hasPreviousPage") {
      pager.looksAhead = true;
      return { read: (page: Page<Tuple>) => page[name] };
    }
    const [cursorOf, at] = [pager.cursor(), name === "startCursor" ? 0 : -1];
    return {
      read({ items }: Page<Tuple>) {
        const row = items.at(at);
        return row && cursorOf(row);
      },
    };
  };

  const children = planObject(planner, fields, (part, inner) => {
    if (part.source?.kind === "count") {
      const cell = into.text(new Select(origin.from, where).count());
      return { read: ({ parent }: Connection) => parent[cell] };
    }
    switch (part.definition.name) {
      case "nodes": {
        const { read, children } = planRow(select, inner);
        return { read: rowsOf, readItem: read, children };
      }
      case "edges":
        return { read: rowsOf, children: planObject(planner, inner, planEdge) };
      case "pageInfo":
        return {
          read: ({ page }: Connection) => page,
          children: planObject(planner, inner, planPageInfo),
        };
      default:
        throw unknownField(part);
    }
  });

  const pageOf = children.some(readsRows) ? pager.nestIn(into) : undefined;
  return { read: (parent: Tuple, call) => ({ parent, page: pageOf?.(parent, call) }), children };
}

function readsRows({ field: { definition } }: Output): boolean {
  return ["nodes", "edges", "pageInfo"].includes(definition.name);
}

function whereOf(planner: Planner, { field, origin }: Collection): Origin["conditions"] {
  return [...origin.conditions, ...conditionsOf(planner, field, origin.alias)];
}
