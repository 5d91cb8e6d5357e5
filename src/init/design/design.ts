import type { VersionSettings } from "../../config/endpoints.ts";
import type { Source, Table, Type } from "../source/model.ts";
import { convert } from "./conversions.ts";
import { designEnum } from "./enums.ts";
import { Inflector, RESERVED, RESERVED_IN_VIEW } from "./inflector.ts";
import type { Design, Enum, Field, Remark, View } from "./model.ts";
import { type Tenancy, traceOwnership } from "./ownership.ts";
import { keysOf, nameLookups, relate } from "./relations.ts";
import { claim, inClaimingOrder, plainName, type Scope, suffixed } from "./scope.ts";
import { selectTables } from "./selection.ts";
import { whyWithheld } from "./withheld.ts";

export interface Choices extends Tenancy {
  /** Served besides the shared ones. All by default. */
  tables?: string[] | undefined;
}

/** What the steps of one design share. */
interface Draft {
  source: Source;
  inflector: Inflector;
  scope: Scope;
  /** Undefined for a type that was tried and makes no enum. */
  enums: Map<Type, Enum | undefined>;
  remarks: Remark[];
}

/** Decides what is served, under which names and to whom. It touches neither files nor database. */
export function designApi(source: Source, choices: Choices, settings: VersionSettings): Design {
  const ownershipOf = traceOwnership(source, choices);
  const wanted = choices.tables && [...choices.tables, ...(choices.shared ?? [])];
  const { tables, remarks } = selectTables(source, wanted);
  const inflector = new Inflector(settings);
  const draft: Draft = { source, inflector, scope: new Set(RESERVED), enums: new Map(), remarks };

  // Tables are named before enums, lookups and relations, which give way to them.
  const named = inClaimingOrder(tables).map((table) => ({ table, name: nameView(draft, table) }));
  const scopes = new Map<View, Scope>();
  for (const { table, name } of named) {
    const scope = new Set(RESERVED_IN_VIEW);
    const fields = fieldsOf(draft, table, scope);
    const keys = keysOf({ table, fields });
    const view = { name, table, fields, keys, ownership: ownershipOf(table), relations: [] };
    remarks.push(...nameLookups(view, draft.scope, inflector), ...notesOn(view));
    scopes.set(view, scope);
  }
  remarks.push(...relate(scopes, inflector));

  const enums = [...draft.enums.values()].filter((each) => each !== undefined);
  return { schema: source.schema, views: [...scopes.keys()], enums, remarks };
}

function nameView({ inflector, scope, remarks }: Draft, table: Table): string {
  const plain = plainName(table.name, "table");
  const other = suffixed(inflector.singular(plain) || plain, "_records");
  const name = claim(scope, [plain, other], (each) => inflector.ofView(each));
  remarks.push(...renaming(table.name, table.name, plain, name));
  return name;
}

function fieldsOf(draft: Draft, table: Table, scope: Scope): Field[] {
  const { source, inflector, enums, remarks } = draft;
  const enumOf = (type: Type): Enum | undefined => {
    if (!enums.has(type)) enums.set(type, designEnum(type, draft.scope, inflector));
    return enums.get(type);
  };

  const fields: Field[] = [];
  for (const column of inClaimingOrder(table.columns)) {
    const object = `${table.name}.${column.name}`;
    const reason = whyWithheld(source, column);
    if (reason !== undefined) {
      remarks.push({ kind: "left out", object, reason });
      continue;
    }
    const plain = plainName(column.name, "column");
    const name = claim(scope, [plain], (each) => inflector.ofColumn(each));
    remarks.push(...renaming(object, column.name, plain, name));
    const { conversion, note } = convert(source, column, enumOf);
    if (note) remarks.push({ kind: "note", object, reason: note });
    fields.push({ name, column, conversion });
  }
  return table.columns.flatMap((column) => fields.filter((field) => field.column === column));
}

function renaming(object: string, original: string, plain: string, name: string): Remark[] {
  if (name === original) return [];
  const why = name === plain ? "GraphQL cannot spell it" : "its GraphQL name is taken";
  return [{ kind: "renamed", object, reason: `to ${name}: ${why}` }];
}

function notesOn({ table, keys, ownership }: View): Remark[] {
  return [
    !keys.some(({ isPrimary }) => isPrimary) &&
      "it has no key to serve, so it has no lookup and its pages have no stable order",
    table.isInherited &&
      (ownership.by === "everyone"
        ? "the rows of its child tables are not shared with it"
        : "it includes the rows of its child tables, on which its keys do not hold"),
    table.hasRowSecurity && "its own policies do not decide what partners see; the view does",
    table.hasRowSecurity &&
      table.hasRestrictivePolicy &&
      "a restrictive policy for PUBLIC binds api_owner too, and may hide rows from partners",
  ].flatMap((reason) => (reason ? { kind: "note" as const, object: table.name, reason } : []));
}
