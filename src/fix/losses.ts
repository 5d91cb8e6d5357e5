// What partners would lose with the tables and columns that a change drops.
import {
  assertObjectType,
  type GraphQLField,
  type GraphQLSchema,
  isNonNullType,
  isObjectType,
} from "graphql";
import { rowTypeOf, writtenBy } from "../contract/inputs.ts";
import { columnOf, fieldOf, keyColumnsOf, nameOf, viewsOf } from "../gate/compare/sources.ts";
import { causesIn } from "./changes/causes.ts";
import { pathOf, type Retired } from "./changes/retired.ts";
import type { ReadStatement } from "./read/script.ts";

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
  /** The constraints that go with it, as the gate names them: `Order.code:unique`. */
  promises: string[];
}

export function lossesIn(
  version: string,
  statements: ReadStatement[],
  contract: GraphQLSchema,
  live: GraphQLSchema,
  retired: Retired,
): Loss[] {
  const causes = causesIn(statements, retired);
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
      ? [
          {
            ...common,
            cause,
            isRequired: !emptied,
            seenIn: seenIn(name),
            promises: promisesOn(name, live),
          },
        ]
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
            promises: promisesOn(name, live),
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
      ? [
          {
            version,
            name,
            cause,
            effect: "other answers",
            isRequired: false,
            seenIn: [],
            promises: [],
          },
        ]
      : [];
  });
  return [...types, ...columns, ...routines];
}

/** The NOT NULLs, keys and foreign keys that involve a type or a field, on either side. */
function promisesOn(name: string, live: GraphQLSchema): string[] {
  const fieldsOf = (type: string): GraphQLField<unknown, unknown>[] =>
    Object.values(assertObjectType(live.getType(type)).getFields());
  const named = (type: string, columns: readonly string[]): string[] =>
    fieldsOf(type)
      .filter((field) => columns.includes(columnOf(field) ?? ""))
      .toSorted((a, b) => columns.indexOf(columnOf(a) ?? "") - columns.indexOf(columnOf(b) ?? ""))
      .map((field) => field.name);
  const involves = (type: string, columns: readonly string[]): boolean =>
    type === name || named(type, columns).some((field) => `${type}.${field}` === name);

  return [...viewsOf(live)].flatMap(([type, { uniques }]) => {
    const idOf = (tag: string, columns: readonly string[], isInvolved = false): string[] =>
      isInvolved || involves(type, columns)
        ? [`${type}.${named(type, columns).join("+")}:${tag}`]
        : [];
    return [
      ...uniques.flatMap(({ attributes }) => idOf("unique", attributes)),
      ...fieldsOf(type).flatMap((field) => {
        const source = field.extensions.stillgateSource;
        if (source?.kind === "column") return idOf("notNull", [source.column]);
        if (source?.kind !== "table" || source.shape !== "one") return [];
        const own = source.matches.flatMap((match) =>
          "parentColumn" in match ? match.parentColumn : [],
        );
        return idOf(
          "foreignKey",
          own,
          involves(
            rowTypeOf(field)?.name ?? type,
            source.matches.map(({ column }) => column),
          ),
        );
      }),
    ];
  });
}
