import type { Type } from "../../catalog/model.ts";
import { usageError } from "../../common/errors.ts";
import type { VersionSettings } from "../../config/endpoints.ts";
import type { Source } from "../source.ts";
import { planAccess } from "./access.ts";
import { feedViews } from "./changes.ts";
import { convert } from "./conversions.ts";
import { designEnum } from "./enums.ts";
import { Inflector, RESERVED, RESERVED_IN_VIEW } from "./inflector.ts";
import type { Choices, Design, Enum, Existing, Field, Remark, Table, View } from "./model.ts";
import { notesOnAccess, notesOnView } from "./notes.ts";
import { traceOwnership } from "./ownership.ts";
import { nameLookups, relate, servedKeys } from "./relations.ts";
import { claim, inClaimingOrder, type Scope, suffixed } from "./scope.ts";
import { type Selection, selectTables } from "./selection.ts";
import { whyWithheld } from "./withheld.ts";
import { withholdGrants } from "./write-context.ts";
import { designWrites, notWritable } from "./writes.ts";

/** Leaves room for the verb of a mutation. */
const MAX_NOUN = 56;

const NOTHING: Existing = { relations: [], views: [], enums: [], readTables: new Set() };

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
export function designApi(
  source: Source,
  choices: Choices,
  settings: VersionSettings,
  existing = NOTHING,
): Design {
  const owners = traceOwnership(source, choices);
  const selection = selectTables(source, choices, owners);
  const { served, closed, remarks } = selection;
  if (existing === NOTHING) assertServes(source, choices, selection);
  for (const { table } of existing.views) served.delete(table);
  const inflector = new Inflector(settings);
  const taken = [
    ...existing.relations.flatMap(({ name }) => inflector.ofView(name)),
    ...(choices.changes ? inflector.ofView("changes") : []),
    ...existing.enums.map(({ typeName }) => `type:${typeName}`),
  ];
  const draft: Draft = {
    source,
    inflector,
    scope: new Set([...RESERVED, ...taken]),
    enums: new Map(existing.enums.map((each) => [each.type, each])),
    remarks,
  };

  // Tables are named before enums, lookups and relations, which give way to them.
  const tables = [...served].map(([table, ownership]) => ({ name: table.name, table, ownership }));
  const named = inClaimingOrder(tables).map((each) => ({
    ...each,
    name: nameView(draft, each.table),
  }));
  const scopes = new Map<View, Scope>();
  for (const { table, name, ownership } of named) {
    const scope = new Set(RESERVED_IN_VIEW);
    const fields = fieldsOf(draft, table, scope);
    const view = {
      name,
      table,
      fields,
      keys: servedKeys({ table, fields }),
      ownership,
      relations: [],
    };
    remarks.push(...nameLookups(view, draft.scope, inflector));
    scopes.set(view, scope);
  }
  remarks.push(...relate(scopes, existing.views, inflector));

  const views = [...scopes.keys()];
  feedViews(source, choices.changes ?? [], views);
  for (const view of views.filter(({ table }) => choices.writable?.includes(table.name))) {
    const noun = (inflector.singular(view.name) || view.name).slice(0, MAX_NOUN);
    const designed = designWrites(source, view, noun, owners);
    view.writes = designed.writes;
    remarks.push(...designed.remarks);
  }
  const access = planAccess(source, [...served.keys()], choices, owners, existing.readTables);
  remarks.push(
    ...views.flatMap((view) => notesOnView(source, view)),
    ...views.flatMap(({ table, writes }) =>
      writes ? withholdGrants(table, writes, access, owners) : [],
    ),
    ...notesOnAccess(source, access),
  );
  const enums = [...draft.enums.values()].flatMap((each) =>
    each && !existing.enums.includes(each) ? each : [],
  );
  const [api = ""] = settings.schemas;
  return { version: settings.name, api, views, enums, access, closed, remarks };
}

function assertServes(
  source: Source,
  choices: Choices,
  { served, closed, remarks }: Selection,
): void {
  const reasons = new Map([
    ...remarks.map(({ object, reason }) => [object, reason] as const),
    ...closed.map(({ table, reason }) => [table, reason] as const),
  ]);
  for (const name of choices.writable ?? []) {
    const reason = reasons.get(name);
    if (reason !== undefined) throw notWritable(name, `it is not served (${reason})`);
  }
  if (served.size > 0 || closed.length > 0) return;
  const lines = [...reasons].map(([table, reason]) => `\n  ${table}: ${reason}`).join("");
  const message = `Schema ${source.schema} has no table that can be served.${lines}`;
  throw usageError("INIT_NOTHING_TO_SERVE", message, "Check the database URL and the schema.");
}

function nameView({ inflector, scope, remarks }: Draft, table: Table): string {
  const plain = inflector.plain(table.name, "table");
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
    const reason = whyWithheld(source, table, column);
    if (reason !== undefined) {
      remarks.push({ kind: "left out", object, reason });
      continue;
    }
    const plain = inflector.plain(column.name, "column");
    const name = claim(scope, [plain], (each) => inflector.ofColumn(each));
    remarks.push(...renaming(object, column.name, plain, name));
    const { conversion, note } = convert(source.catalog, column, enumOf);
    if (note) remarks.push({ kind: "note", object, reason: note });
    fields.push({ name, graphqlName: inflector.field(name), column, conversion });
  }
  return table.columns.flatMap((column) => fields.filter((field) => field.column === column));
}

function renaming(object: string, original: string, plain: string, name: string): Remark[] {
  if (name === original) return [];
  const why = name === plain ? "GraphQL cannot spell it" : "its GraphQL name is taken";
  return [{ kind: "renamed", object, reason: `to ${name}: ${why}` }];
}
