import { getNamedType } from "graphql";
import { qualifiedName } from "../../../catalog/objects/model.ts";
import { memo } from "../../../common/memo.ts";
import type { Api } from "../../compare/api.ts";
import { fieldsOf, rowTypeOf } from "../../compare/fields.ts";
import { buildOn, columnOf, fieldOf, nameOf, viewsOf } from "../../compare/sources.ts";
import { columnFieldsOf, quoted, type Table, tableOn } from "../../compare/tables.ts";
import { dependenciesOf } from "../../impact/dependencies.ts";
import type { Side } from "../../rehearsal/side.ts";

const ID_FORMS: Record<string, RegExp> = {
  Int: /^\d{1,9}$/,
  BigInt: /^\d{1,18}$/,
  UUID: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
  String: /^[^\0]{1,100}$/,
};

/** A view in which a mutation's effect may show. */
export interface Watched {
  type: string;
  fields: string[];
  table: Table;
  /** The names of the tables that it reads. */
  tables: Set<string>;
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
        const tables = new Set(
          [...reached].filter(({ kind }) => kind === "table").map(({ name }) => name),
        );
        return { type, fields, table, tables, largeFor: new Set(), slowFor: new Set(), ids };
      });
  },
);
