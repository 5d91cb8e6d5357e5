// PostGraphile transliterates only some names, and drops all but one of those that come out alike.
import { isGraphqlName, plainName } from "../../common/spelling.ts";
import { isLent } from "../values/unnamed-arguments.ts";

type Tags = Partial<Record<string, unknown>>;

/** How the names of one scope, such as a table's columns, become GraphQL's. */
interface Naming {
  /** Stands in for a name that has no letter. */
  kind: string;
  inflection: GraphileBuild.Inflection;
  inflect: (name: string) => string;
  /** Between names that GraphQL can spell, grants and other plugins decide. */
  keepsOrdinary?: boolean;
}

/** Gives each table, column, function and argument a name of its own. One that had it keeps it. */
export const DistinctNamesPlugin: GraphileConfig.Plugin = {
  name: "StillgateDistinctNamesPlugin",
  after: ["smart-tags"],
  inflection: {
    replace: {
      argument(previous, _, details) {
        const { resource, param } = details;
        const inflect = (name: string): string =>
          previous?.({ ...details, param: { ...param, name } }) ?? "";
        const names = resource.parameters.flatMap(({ name }) =>
          name && !isLent(name) ? name : [],
        );
        const renamed = respell(names, { kind: "argument", inflection: this, inflect });
        const name = renamed.get(param.name ?? "");
        return name === undefined ? (previous?.(details) ?? "") : inflect(name);
      },
    },
  },
  gather: {
    hooks: {
      pgIntrospection_introspection(
        { inflection, resolvedPreset },
        { introspection, serviceName },
      ) {
        const { schemas = [] } =
          resolvedPreset.pgServices?.find((s) => s.name === serviceName) ?? {};
        const isServed = (each: { getNamespace(): { nspname: string } | undefined }): boolean =>
          schemas.includes(each.getNamespace()?.nspname ?? "");
        const field = (name: string): string =>
          inflection.camelCase(inflection.coerceToGraphQLName(name));

        const tables = introspection.classes.filter(isServed);
        for (const table of tables) {
          // A column without a grant of its own may be hidden, and then takes no name.
          const columns = table
            .getAttributes()
            .filter(({ attnum }) => attnum > 0)
            .sort((a, b) => Number(!a.attacl) - Number(!b.attacl) || a.attnum - b.attnum);
          tag(columns, ({ attname }) => attname, { kind: "column", inflection, inflect: field });
        }
        tag(tables, ({ relname }) => relname, {
          kind: "table",
          inflection,
          inflect: (name) =>
            inflection.upperCamelCase(inflection.singularize(field(inflection.camelCase(name)))),
          keepsOrdinary: true,
        });

        const functions = introspection.procs.filter(isServed);
        const rowOf = (each: (typeof functions)[number]): string | undefined => {
          const row =
            each.provolatile === "v" ? undefined : each.getArguments()[0]?.type.getClass();
          return row && row.relkind !== "c" ? row.relname : undefined;
        };
        const rows = new Map(functions.map((each) => [each, rowOf(each)]));
        for (const row of new Set(rows.values())) {
          const prefix = row === undefined ? "" : `${row}_`;
          tag(
            functions.filter((each) => rows.get(each) === row),
            ({ proname }) => (proname.startsWith(prefix) ? proname.slice(prefix.length) : proname),
            {
              kind: "function",
              inflection,
              inflect: (name) => inflection.camelCase(name),
              keepsOrdinary: true,
            },
            row === undefined ? "name" : "fieldName",
          );
        }
      },
    },
  },
};

/** Does what the tag would, for those whose comment says nothing of their name or of hiding them. */
function tag<Entity extends { getTags(): Tags }>(
  entities: Entity[],
  nameOf: (entity: Entity) => string,
  naming: Naming,
  tagName: "name" | "fieldName" = "name",
): void {
  const given = entities.flatMap((each) => each.getTags()[tagName] ?? []).map(String);
  const shown = entities.filter((each) => {
    const tags = each.getTags();
    return !(tagName in tags || "behavior" in tags || /^true$|\bread\b/.test(String(tags.omit)));
  });
  const renamed = respell([...given, ...shown.map(nameOf)], naming);
  for (const each of shown) {
    const name = renamed.get(nameOf(each));
    if (name !== undefined)
      each.getTags()[tagName] = tagName === "name" ? name : naming.inflect(name);
  }
}

/** New names for those that inflect to none, or to an earlier one's. */
function respell(
  names: string[],
  { kind, inflection, inflect, keepsOrdinary }: Naming,
): Map<string, string> {
  const isKept = (name: string): boolean => keepsOrdinary === true && isGraphqlName(name);
  const taken = new Set(names.filter(isKept).map(inflect));
  const claim = (name: string): boolean => {
    const inflected = inflect(name);
    return isGraphqlName(inflected) && !taken.has(inflected) && Boolean(taken.add(inflected));
  };
  const losers = [...new Set(names)].filter((name) => !isKept(name) && !claim(name));
  return new Map(
    losers.map((name) => {
      const stem = plainName(name.replace(/^_+/, ""), kind, inflection);
      let candidate = stem;
      for (let number = 2; !claim(candidate); number++) candidate = `${stem}_${number}`;
      return [name, candidate];
    }),
  );
}
