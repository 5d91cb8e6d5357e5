import { areSameSet, keysOf } from "../../catalog/keys.ts";
import { counted, wordsOf } from "../../common/words.ts";
import { flagsOf } from "../flags.ts";
import type { Source } from "../source.ts";
import { edgesFrom } from "./edges.ts";
import type { Choices, Design, Table } from "./model.ts";
import { traceOwnership } from "./ownership.ts";
import { whyUnwanted } from "./selection.ts";

/** How much likelier a column of such a name is to be the tenant column than any other key. */
const LIKELY_NAMES: [RegExp, number][] = [
  [
    /^(?:tenant|partner|org|organi[sz]ation|workspace|company|merchant|shop|store|team|account)_id$/,
    6,
  ],
  [/^(?:customer|client|user|owner)_id$/, 3],
];
const PERSONAL = /(?:^|_)(?:e_?mail|phone|address|birth|first_name|last_name|surname)(?:_|$)/;
/** Tracing each candidate takes a pass over the schema. */
const MAX_TRACED = 10;
const MANY_TABLES = 20;

export interface TenantProposal {
  column: string;
  /** How many tables have it, or lead to it through foreign keys. */
  tables: number;
}

/** The likeliest first. */
export function proposeTenantColumns(source: Source): TenantProposal[] {
  const scores = new Map<string, number>();
  for (const table of source.tables) {
    const keys = edgesFrom(source, table).map(({ columns }) => columns.join("+"));
    for (const { name } of table.columns) {
      const weight = LIKELY_NAMES.find(([pattern]) => pattern.test(wordsOf(name)))?.[1];
      if (weight ?? keys.includes(name)) scores.set(name, (scores.get(name) ?? 0) + (weight ?? 1));
    }
  }
  return [...scores]
    .sort(([, a], [, b]) => b - a)
    .slice(0, MAX_TRACED)
    .map(([column, score]) => ({
      column,
      score,
      tables: traceOwnership(source, { tenantColumn: [column] }).known.size,
    }))
    .sort((a, b) => b.score + b.tables - a.score - a.tables)
    .map(({ column, tables }) => ({ column, tables }));
}

/** The tables that partners' rows refer to and that lead to no partner, unless they are about people. */
export function proposeShared(source: Source, choices: Choices): string[] {
  const { known, tooFar } = traceOwnership(source, choices);
  const isServable = (table: Table): boolean => whyUnwanted(source, table) === undefined;
  const reached = new Set([...known.keys()].filter(isServable));
  for (const table of reached) {
    for (const { other } of edgesFrom(source, table)) {
      const isPersonal = other.columns.some(({ name }) => PERSONAL.test(wordsOf(name)));
      if (!isPersonal && !tooFar.has(other) && isServable(other)) reached.add(other);
    }
  }
  return source.tables
    .filter((table) => reached.has(table) && !known.has(table))
    .map(({ name }) => name);
}

/** Advice on a design that serves nothing, the wrong rows, or more than anyone has chosen. */
export function adviseOn(source: Source, design: Design, choices: Choices): string[] {
  if (design.views.length === 0) return [adviseFlags(source)];
  return [...adviseNarrowing(design, choices), ...adviseOnOwnIds(source, choices)];
}

/** A tenant column such as `id` matches every table's key, and only one of those names a partner. */
export function adviseOnOwnIds(source: Source, choices: Choices): string[] {
  const names = [...traceOwnership(source, choices).known]
    .filter(([table, ownership]) => ownership.by === "column" && isOwnId(table, ownership.column))
    .map(([{ name }]) => name);
  if (names.length < 2) return [];
  return [
    `In each of these the tenant column is the row's own id, so partner 1 would see row 1, whoever's it is: ${names.join(", ")}
Name the column that refers to a partner, or the key of the partners' table as TABLE.COLUMN.`,
  ];
}

function isOwnId(table: Table, name: string): boolean {
  const column = table.columns.find((each) => each.name === name);
  const isOnlyColumn = ({ columns }: { columns: string[] }): boolean => areSameSet(columns, [name]);
  return (
    (name === "id" || Boolean(column?.isGenerated) || column?.default != null) &&
    keysOf(table).some(isOnlyColumn) &&
    !table.foreignKeys.some(isOnlyColumn)
  );
}

function adviseNarrowing({ views }: Design, { tables }: Choices): string[] {
  if (tables || views.length < MANY_TABLES) return [];
  const columns = views.flatMap(({ fields }) => fields).length;
  return [
    `This freezes ${counted(views.length, "table")} and ${counted(columns, "column")}, and the gate will stop each migration that drops or changes one.
Start narrow: run init with --tables and the few that partners need. init --add TABLE serves more later.`,
  ];
}

/** Nobody has been asked, so the proposal is only told. */
function adviseFlags(source: Source): string {
  const tenantColumn = proposeTenantColumns(source)
    .slice(0, 1)
    .map(({ column }) => column);
  const flags = flagsOf({ tenantColumn, shared: proposeShared(source, { tenantColumn }) });
  return [
    "No table is served, as nothing says whose its rows are. To serve some, delete any files that init wrote and run it again.",
    flags.length > 0
      ? `The foreign keys suggest: ${flags.join(" ")}`
      : "Name the column that holds a partner's id with --tenant-column, or tables with --shared.",
  ].join("\n");
}
