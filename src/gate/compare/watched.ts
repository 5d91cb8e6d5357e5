// The views in which a mutation's effect may show, and the parts of them to look at.
import { getNamedType } from "graphql";
import { type CatalogObject, qualifiedName } from "../../catalog/objects/model.ts";
import { memo } from "../../common/memo.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Side } from "../rehearsal/side.ts";
import type { Api } from "./api.ts";
import { fieldsOf, rowTypeOf } from "./fields.ts";
import { buildOn, columnOf, fieldOf, nameOf, viewsOf } from "./sources.ts";
import { columnFieldsOf, literalRow, quoted, type Table, tableOn } from "./tables.ts";

const WHOLE = /^\d{1,18}$/;
const ID_FORMS: Record<string, RegExp> = {
  Int: WHOLE,
  BigInt: WHOLE,
  UUID: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
  String: /^[^\0]{1,100}$/,
};

export interface Watched {
  type: string;
  fields: string[];
  table: Table;
  /** The tables that it reads, by their qualified names. */
  tables: Map<string, CatalogObject>;
  /** The callers who are known to see too many of its rows to read them all. */
  largeFor: Set<string>;
  /** Those for whom it has timed out. Each further try would keep partners waiting as long. */
  slowFor: Set<string>;
  /** Its key, and the columns that refer to other views, with the form that a value must have. */
  ids: { column: string; form: RegExp; refersTo: string }[];
}

export const watchedIn = memo(
  (api: Api) => api.version.name,
  (side: Side, api: Api): Watched[] => {
    const contract = api.served?.schema ?? api.version.nextSchema;
    const live = buildOn(side, api).built.schema;
    const known = api.served?.built.schema ?? live;
    const dependencies = dependenciesOf(side.objects, api.version.settings);
    return [...viewsOf(live)]
      .filter(([type]) => contract.getType(type) && viewsOf(known).has(type))
      .map(([type, resource]) => {
        const fields = columnFieldsOf(contract, known, type);
        const table = tableOn(side, api, { type, fields });
        const own = fieldsOf(live.getType(type) as never);
        const relations = own.flatMap((field) => {
          const source = field.extensions.stillgateSource;
          const matches = source?.kind === "table" && source.shape === "one" ? source.matches : [];
          return matches.flatMap((match) =>
            "parentColumn" in match
              ? { name: match.parentColumn, refersTo: rowTypeOf(field).name }
              : [],
          );
        });
        const ids = [
          ...table.keyNames.map((name) => ({ name, refersTo: type })),
          ...relations,
        ].flatMap(({ name, refersTo }) => {
          const field = fields
            .map((each) => fieldOf(live, type, each))
            .find((each) => columnOf(each) === name);
          const form = ID_FORMS[getNamedType(field?.type)?.name ?? ""];
          return form ? { column: quoted(name), form, refersTo } : [];
        });
        const { reached } = dependencies.of(qualifiedName(nameOf(resource)));
        const tables = new Map(
          [...reached]
            .filter(({ kind }) => kind === "table")
            .map((each) => [qualifiedName(each), each]),
        );
        return { type, fields, table, tables, largeFor: new Set(), slowFor: new Set(), ids };
      });
  },
);

/** The clauses for its first rows, and for its last. */
export function endsOf({ table: { key } }: Watched, size: number): string[] {
  if (key.length === 0) return [`limit ${size}`];
  return ["asc", "desc"].map(
    (way) => `order by ${key.map((column) => `${column} ${way}`).join(", ")} limit ${size}`,
  );
}

/** Those for the rows that have one of `ids` as their key, or refer by it to one of `types`. */
export function rowsNamed(view: Watched, types: string[], ids: string[], size: number): string[] {
  return view.ids
    .filter(({ refersTo }) => refersTo === view.type || types.includes(refersTo))
    .flatMap(({ column, form }) => {
      const fitting = [...new Set(ids)].filter((id) => form.test(id));
      // A quoted number would have to fit the column's type, and a bare one need not.
      const list = form === WHOLE ? `(${fitting.join(", ")})` : literalRow(fitting);
      return fitting.length > 0 ? `where ${column} in ${list} ${endsOf(view, size)[0] ?? ""}` : [];
    });
}
