import type { Node } from "libpg-query";
import { parseStatements } from "../../sql/parser.ts";
import { Fragment } from "../read/fragment.ts";
import type { Table, TableName } from "./tables.ts";

const MAY_ALTER = /\b(rename|schema|type|drop|add|create)\b/i;

/** A script's statements that make, alter or drop a table, a type or a schema, those in DO blocks too. */
export function alterationsIn(sql: string): Node[] {
  const within = (fragment: Fragment | undefined): Node[] =>
    fragment?.tokens.flatMap((token, at) => {
      const [before, after] = [fragment.tokens[at - 1], fragment.tokens[at + 1]];
      if (before?.word === "do") return within(fragment.inside(token));
      if (
        !/^(create|alter|drop) (table|type|schema)$/.test(
          `${token.word ?? ""} ${after?.word ?? ""}`,
        )
      )
        return [];
      const end = fragment.tokens.find((each, index) => index > at && each.text === ";");
      return parseStatements(fragment.text.slice(token.at, end?.at))?.[0] ?? [];
    }) ?? [];
  return MAY_ALTER.test(sql) ? within(new Fragment(sql)) : [];
}

/** Notes the names that tables and columns had before statements that have already run. */
export function recall(tables: Table[], alterations: Node[], path: string[]): void {
  const earliest = (table: Table): TableName => table.names.at(-1) ?? table.next;
  const tableOf = (schema: string | undefined, name?: string): Table | undefined =>
    tables.find(
      (table) =>
        earliest(table).name === name &&
        (schema ? [schema] : [...path, "public"]).includes(earliest(table).schema),
    );

  for (const node of alterations.toReversed()) {
    if ("AlterObjectSchemaStmt" in node) {
      const { relation: { schemaname = "public", relname = "" } = {}, newschema } =
        node.AlterObjectSchemaStmt;
      tableOf(newschema, relname)?.names.push({ schema: schemaname, name: relname });
    }
    if (!("RenameStmt" in node)) continue;
    const {
      renameType,
      relation: { schemaname, relname = "" } = {},
      subname = "",
      newname,
    } = node.RenameStmt;
    if (renameType === "OBJECT_COLUMN") {
      tableOf(schemaname, relname)
        ?.columns.find(({ names }) => names.at(-1) === newname)
        ?.names.push(subname);
    }
    const table = renameType === "OBJECT_TABLE" ? tableOf(schemaname, newname) : undefined;
    table?.names.push({ ...earliest(table), name: relname });
    for (const each of renameType === "OBJECT_SCHEMA" ? tables : []) {
      if (earliest(each).schema === newname)
        each.names.push({ ...earliest(each), schema: subname });
    }
  }
}
