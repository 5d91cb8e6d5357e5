// Which view or function stands behind a field, in a schema that was built from the database.
import { type GraphQLSchema, isObjectType } from "graphql";
import type { PgResource } from "postgraphile/@dataplan/pg";
import { type CatalogObject, has, type Name, qualifiedName } from "../../catalog/objects/model.ts";
import { memo } from "../../common/memo.ts";
import type { BuiltSchema } from "../../schema/build.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import type { Build } from "../rehearsal/builds.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Api } from "./api.ts";
import { type Field, fieldsOf, rowTypeOf } from "./fields.ts";

/** The version's build on one side. One that has lost a part of its shape is refused anyway. */
export function buildOn(side: Side, { version, sides }: Api): Build & { built: BuiltSchema } {
  const [earlier, build] = [sides.before, side].map(({ builds }) =>
    builds.find((each) => each.version === version),
  );
  const isNew = ({ message }: { message: string }): boolean =>
    earlier?.built !== undefined && !earlier.breaks.some((old) => old.message === message);
  if (!build?.built || build.breaks.some(isNew))
    throw new Uncheckable("REFUSED_FIRST", "its shape has changed");
  return { ...build, built: build.built };
}

export function fieldOf(schema: GraphQLSchema, type: string, name: string): Field | undefined {
  const owner = schema.getType(type);
  return isObjectType(owner) ? owner.getFields()[name] : undefined;
}

export function nameOf({ extensions, name }: PgResource): Name {
  return { schema: extensions?.pg?.schemaName ?? "", name: extensions?.pg?.name ?? name };
}

/** The qualified name of the view that a field lists, or of the function that it calls. */
export function objectBehind(field: Field | undefined): string | undefined {
  const source = field?.extensions.stillgateSource;
  const view = source?.kind === "table" ? qualifiedName(nameOf(source.resource)) : undefined;
  return functionBehind(field) ?? view;
}

/** The same, if it is a function. */
export function functionBehind(field: Field | undefined): string | undefined {
  const called = field?.extensions.stillgateFunction;
  return called && qualifiedName({ schema: called.schemaName, name: called.name });
}

/** The coordinates of the fields behind which one of these views and functions stands. */
export function fieldsServing(live: GraphQLSchema, names: string[]): string[] {
  return Object.values(live.getTypeMap()).flatMap((type) =>
    fieldsOf(type)
      .filter((field) => names.includes(objectBehind(field) ?? ""))
      .map(({ name }) => `${type.name}.${name}`),
  );
}

/** The views that some field reads, by the name of their rows' type. */
export const viewsOf = memo(
  () => "",
  (live: GraphQLSchema): Map<string, PgResource> =>
    new Map(
      Object.values(live.getTypeMap())
        .flatMap(fieldsOf)
        .flatMap((field) => {
          const source = field.extensions.stillgateSource;
          return source?.kind === "table"
            ? [[rowTypeOf(field).name, source.resource] as const]
            : [];
        }),
    ),
);

export function keyColumnsOf(resource: PgResource | undefined): readonly string[] {
  return resource?.uniques.find(({ isPrimary }) => isPrimary)?.attributes ?? [];
}

export function columnOf(field: Field | undefined): string | undefined {
  const source = field?.extensions.stillgateSource;
  return source?.kind === "column" ? source.column : undefined;
}

/** The fields of a type that show its key. */
export function keyFieldsOf(live: GraphQLSchema, type: string): string[] {
  const named = live.getType(type);
  return keyColumnsOf(viewsOf(live).get(type)).flatMap(
    (column) =>
      (named ? fieldsOf(named) : []).find((field) => columnOf(field) === column)?.name ?? [],
  );
}

/** Whether a project's plugin made the field, or changed how it is answered. */
export function isPlugins({ pluginChanges }: BuiltSchema, type: string, field: string): boolean {
  const coordinate = `${type}.${field}`;
  return [...pluginChanges.keys()].some(
    (key) => key === coordinate || key.startsWith(`${coordinate}(`),
  );
}

/** No rollback reaches outside the database. Call it on the side that is about to be read. */
export function assertStaysInside(side: Side, api: Api, type: string, field: string): void {
  const way = wayOut(side, api, type, field);
  if (way === undefined) return;
  throw new Uncheckable(
    "ACTS_OUTSIDE",
    `it can act outside the database, through ${way}, so no calls were made up for it`,
  );
}

/** Before the change. */
export function staysInside(api: Api, type: string, field: string): boolean {
  return wayOut(api.sides.before, api, type, field) === undefined;
}

function wayOut(side: Side, api: Api, type: string, field: string): string | undefined {
  if (api.run.config.gate.allowCalls.includes(`${type}.${field}`)) return undefined;
  const { built } = buildOn(side, api);
  const isMutation = type === built.schema.getMutationType()?.name;
  if (isMutation && isPlugins(built, type, field)) return "a plugin";
  // A view of a foreign table is only read.
  const name = functionBehind(fieldOf(built.schema, type, field));
  if (name === undefined) return undefined;
  const { reached } = dependenciesOf(side.objects, api.version.settings).of(name);
  const door = [...reached].find((object) => has(object, "outside"));
  return door && qualifiedName(door);
}

/** Whether the field's view or function sorted its rows, or took them from a function that did. */
export function isSorted({ served, version }: Api, type: string, field: string): boolean {
  if (!served) return false;
  const name = objectBehind(fieldOf(served.built.schema, type, field)) ?? "";
  const dependencies = dependenciesOf(served.side.objects, version.settings);
  const own = dependencies.served.get(name) ?? [];
  const givesRows = (object: CatalogObject): boolean =>
    own.includes(object) || has(object, "returnsSet");
  return [...dependencies.of(name).reached].some(
    (object) => givesRows(object) && has(object, "sorts"),
  );
}
