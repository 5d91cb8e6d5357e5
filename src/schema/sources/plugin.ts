import { getNamedType, type GraphQLOutputType } from "graphql";
import type { PgCodec, PgCodecRelation, PgResource } from "postgraphile/@dataplan/pg";
import { functionsBehind } from "../plugins/functions/fields.ts";
import type { Compared, FunctionSource, Shape, Source } from "./source.ts";

type Build = GraphileBuild.Build;
type Context = GraphileBuild.ContextObjectFieldsField;
type Scope = Context["scope"];

/** Notes the source of each of PostGraphile's own fields that the compiler knows. */
export const SourcesPlugin: GraphileConfig.Plugin = {
  name: "StillgateSourcesPlugin",
  schema: {
    hooks: {
      GraphQLObjectType_fields_field(field, build, context) {
        const stillgateSource =
          ofRow(build, context) ??
          ofPayload(build, context.scope, field.type) ??
          ofFunction(build, context) ??
          ofTable(build, context.scope);
        return { ...field, extensions: { ...field.extensions, stillgateSource } };
      },
      GraphQLInputObjectType_fields_field(field, _build, { scope }) {
        if (!scope.isPgConnectionConditionInputField) return field;
        const stillgateCompared: Compared | undefined =
          (scope.pgFieldSource as PgResource | undefined) ??
          columnOf(scope.pgCodec, scope.pgAttribute);
        return { ...field, extensions: { ...field.extensions, stillgateCompared } };
      },
    },
  },
};

function ofRow(build: Build, { Self, scope }: Context): Source | undefined {
  if (scope.isPgConnectionTotalCountField) return { kind: "count" };
  const codec = scope.pgCodec;
  if (!scope.isPgClassType || !codec) return undefined;
  const column = columnOf(codec, scope.pgFieldAttribute);
  if (column !== undefined) return { kind: "column", column };

  const handler = build.getNodeIdHandler?.(Self.name);
  if (!handler || scope.fieldName !== build.inflection.nodeIdFieldName()) return undefined;
  const table = build.pgTableResource(codec as never) as PgResource | null;
  const key = table?.uniques.find(({ isPrimary }) => isPrimary)?.attributes;
  const names = [build.inflection.pluralize(table?.extensions?.pg?.name ?? ""), Self.name];
  const prefix = names.find((name) => handler.match([name]));
  if (!key || prefix === undefined) return undefined;
  return { kind: "node id", key, encode: (values) => handler.codec.encode([prefix, ...values]) };
}

function ofPayload(build: Build, scope: Scope, type: GraphQLOutputType): Source | undefined {
  const resource = scope.pgTypeResource as PgResource | undefined;
  if (!scope.isMutationPayload || !resource?.parameters || scope.pgRelationDetails)
    return undefined;
  if (scope.fieldName === "clientMutationId") return { kind: "client mutation id" };
  const result = build.inflection.functionMutationResultFieldName({
    resource: resource as never,
    returnGraphQLTypeName: getNamedType(type).name,
  });
  return scope.fieldName === result ? { kind: "mutation result" } : undefined;
}

function ofFunction(build: Build, context: Context): FunctionSource | undefined {
  const { scope } = context;
  const resource = functionsBehind(build, context).at(-1);
  // A set of arrays is regrouped by Grafast.
  if (!resource || resource.sqlPartitionByIndex) return undefined;
  const role = scope.isRootMutation ? "mutation" : scope.isRootQuery ? "query" : "computed column";
  const skipped = role === "computed column" ? 1 : 0;
  const { argDetails } = build.pgGetArgDetailsFromParameters(resource, undefined, skipped);
  // Such an argument is a node id, whose row must be fetched first.
  if (argDetails.some((details) => "fetcher" in details)) return undefined;
  // The page limit takes this `first` for a page's size, and fills it in.
  const isArray = resource.isList || resource.codec.arrayOfCodec;
  if (isArray && argDetails.some(({ graphqlArgName }) => graphqlArgName === "first"))
    return undefined;
  const parameters = argDetails.map(({ graphqlArgName, postgresArgName, pgCodec }) => ({
    argument: graphqlArgName,
    name: postgresArgName ?? undefined,
    codec: pgCodec,
  }));
  const shape = resource.isUnique ? "one" : scope.isPgFieldConnection ? "connection" : "list";
  return { kind: "function", resource, shape, role, parameters };
}

function ofTable(build: Build, scope: Scope): Source | undefined {
  const shape = shapeOf(scope);
  if (scope.pgRelationDetails) {
    const { registry, codec, relationName } = scope.pgRelationDetails;
    const relation = registry.pgRelations[codec.name as string]?.[relationName] as PgCodecRelation;
    const matches = relation.remoteAttributes.map((column, at) => ({
      column,
      parentColumn: relation.localAttributes[at] as string,
    }));
    return { kind: "table", resource: relation.remoteResource as PgResource, shape, matches };
  }
  const resource = scope.pgFieldResource as PgResource | undefined;
  if (!resource || !scope.fieldBehaviorScope?.startsWith("query:resource:")) return undefined;
  const matches = (scope.pgFieldResourceUnique?.attributes ?? []).map((column) => ({
    column,
    argument: build.inflection.attribute({ codec: resource.codec as never, attributeName: column }),
  }));
  return { kind: "table", resource, shape, matches };
}

function shapeOf(scope: Scope): Shape {
  if (scope.isPgFieldConnection) return "connection";
  return scope.isPgFieldSimpleCollection ? "list" : "one";
}

function columnOf(codec: PgCodec | undefined, attribute: unknown): string | undefined {
  if (!attribute) return undefined;
  return Object.entries(codec?.attributes ?? {}).find(([, each]) => each === attribute)?.[0];
}
