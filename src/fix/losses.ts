// What partners would lose with the tables and columns that a change drops.
import { type GraphQLField, type GraphQLSchema, isNonNullType, isObjectType } from "graphql";
import { rowTypeOf, writtenBy } from "../contract/inputs.ts";
import { columnOf, fieldOf, keyColumnsOf, nameOf, viewsOf } from "../gate/compare/sources.ts";
import { namesOf, nodesOf } from "../sql/parser.ts";
import { pathOf, type Retired } from "./changes/retired.ts";
import type { Column, Table } from "./changes/tables.ts";
import { isLost } from "./edit/drops.ts";
import { itemsOfWrite } from "./edit/removals.ts";
import { writesOf } from "./edit/retired.ts";
import type { ReadStatement } from "./read/script.ts";
import type { Use } from "./read/uses.ts";

export interface Loss {
  version: string;
  /** A type or a field, as `version retire` takes it. */
  name: string;
  /** The table or column that is dropped. */
  cause: string;
  effect: "null" | "no rows" | "other answers";
  /** Null will not do: the contract says that it is never null, or it is the type's key. */
  isRequired: boolean;
  /** The other parts of the contract that show it, or write it. */
  seenIn: string[];
}

/** Statements come in running order, so a view's losses are known before those of a view above it. */
export function lossesIn(
  version: string,
  statements: ReadStatement[],
  contract: GraphQLSchema,
  live: GraphQLSchema,
  retired: Retired,
): Loss[] {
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

  const fields = Object.values(contract.getTypeMap())
    .filter(isObjectType)
    .flatMap((owner) =>
      Object.values<GraphQLField<unknown, unknown>>(owner.getFields()).map((field) => ({
        owner: owner.name,
        field,
        name: `${owner.name}.${field.name}`,
        row: (owner === contract.getMutationType() ? writtenBy(field) : rowTypeOf(field))?.name,
      })),
    );
  const viewOf = (type: string): string[] => {
    const resource = viewsOf(live).get(type);
    return resource ? [nameOf(resource).schema, nameOf(resource).name] : ["", ""];
  };
  const seenIn = (type = ""): string[] => [
    type,
    ...fields.flatMap(({ name, owner, row }) =>
      row === type || (owner === type && row) ? name : [],
    ),
  ];

  const types = [...viewsOf(live)].flatMap(([name, resource]): Loss[] => {
    const [path, common] = [viewOf(name), { version, name, effect: "no rows" as const }];
    const emptied = causes.get(pathOf(...path));
    // Rows cannot be paged or told apart by a key that is null.
    const cause =
      emptied ??
      keyColumnsOf(resource)
        .map((key) => causes.get(pathOf(...path, key)))
        .find(Boolean);
    return cause && contract.getType(name)
      ? [{ ...common, cause, isRequired: !emptied, seenIn: seenIn(name) }]
      : [];
  });
  const isLostType = (type?: string): boolean => types.some(({ name }) => name === type);
  const columns = fields.flatMap(({ owner, field, name }): Loss[] => {
    const column = columnOf(fieldOf(live, owner, field.name));
    const cause =
      column !== undefined && !isLostType(owner) && causes.get(pathOf(...viewOf(owner), column));
    return cause
      ? [
          {
            version,
            name,
            cause,
            effect: "null",
            isRequired: isNonNullType(field.type),
            seenIn: seenIn(owner),
          },
        ]
      : [];
  });
  const routines = fields.flatMap(({ owner, field, name, row }): Loss[] => {
    const routine = fieldOf(live, owner, field.name)?.extensions.stillgateFunction;
    const cause = routine && causes.get(pathOf(routine.schemaName, routine.name));
    const isTold =
      isLostType(owner) ||
      [...types, ...columns].some((each) => each.cause === cause && each.seenIn[0] === row);
    return cause && !isTold
      ? [{ version, name, cause, effect: "other answers", isRequired: false, seenIn: [] }]
      : [];
  });
  return [...types, ...columns, ...routines];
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
