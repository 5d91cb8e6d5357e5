import { namesOf, nodesOf } from "../../sql/parser.ts";
import { isLost } from "../edit/drops.ts";
import { itemsOfWrite } from "../edit/removals.ts";
import { writesOf } from "../edit/retired.ts";
import type { ReadStatement } from "../read/script.ts";
import type { Use } from "../read/uses.ts";
import { pathOf, type Retired } from "./retired.ts";
import type { Column, Table } from "./tables.ts";

/**
 * The dropped table or column that each view, view's column and function rests on, by `pathOf`.
 * Statements come in running order, so a view's causes are known before those of a view above it.
 */
export function causesIn(statements: ReadStatement[], retired: Retired): Map<string, string> {
  const causes = new Map<string, string>();
  const pathTo = ({ names: [own] }: Table, column?: Column): string =>
    column ? pathOf(own.schema, own.name, column.names[0]) : pathOf(own.schema, own.name);
  const causeOf = (table: Table, column?: Column): string | undefined =>
    (column ?? table).isDropped && !table.labels
      ? [table.names[0].name, column?.names[0] ?? []].flat().join(".")
      : causes.get(pathTo(table, column));

  for (const statement of statements) {
    const { node, uses } = statement;
    const [routine, view] = [
      "CreateFunctionStmt" in node && node.CreateFunctionStmt,
      "ViewStmt" in node && node.ViewStmt,
    ];
    const path = view
      ? [view.view?.schemaname, view.view?.relname]
      : routine
        ? namesOf(routine.funcname)
        : [];
    const note = (cause: string | undefined, ...column: string[]): void => {
      if (cause !== undefined) causes.set(pathOf(...path, ...column), cause);
    };
    const main = uses.find((use) => use.kind === "table");
    if (view && main) note(causeOf(main.table));
    for (const use of path.length > 0 ? uses : []) {
      if (use.kind === "star" && view)
        for (const { table } of use.sources)
          for (const each of table?.columns ?? [])
            note(table && causeOf(table, each), each.names[0]);
      if (use.kind === "read" && view && use.output)
        note(causeOf(use.table, use.column) ?? causeOf(use.table), use.output.name);
    }
    for (const use of routine ? noticedIn(statement, retired) : []) {
      const labels = use.kind === "table" ? use.table.lostLabels : undefined;
      if (use.kind === "table")
        note(labels?.length ? `${use.table.next.name}'s ${labels.join(", ")}` : causeOf(use.table));
      if ("column" in use) note(causeOf(use.table, use.column));
    }
  }

  return causes;
}

/** Nobody misses a write to a dropped column, unless it stores an argument that is still promised. */
function noticedIn(statement: ReadStatement, retired: Retired): Use[] {
  const { node, uses } = statement;
  const path = namesOf(nodesOf("CreateFunctionStmt", node)[0]?.funcname);
  const names = nodesOf("FunctionParameter", node).map(({ name }) => name);
  // `clear` holds no value of its own.
  const promised = names.filter(
    (name) => name !== "clear" && !retired.parameters.has(pathOf(...path, name)),
  );
  const dropped = uses.filter((use) => use.kind === "write").filter(isLost);
  const items = dropped.flatMap(itemsOfWrite);
  const isIn = (use: Use): boolean =>
    items.some(
      ({ fragment, first, last }) =>
        fragment === use.fragment && first <= use.first && use.last <= last,
    );
  return [...uses.filter((use) => !isIn(use)), ...writesOf(statement, promised).filter(isLost)];
}
