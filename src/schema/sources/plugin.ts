import { getNamedType, type GraphQLInputType, type GraphQLOutputType } from "graphql";
import type { PgCodec, PgCodecRelation, PgResource } from "postgraphile/@dataplan/pg";
import { functionsBehind } from "../plugins/functions/fields.ts";
import type { FunctionSource, Shape, Source, WriteSource } from "./source.ts";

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
          ofWrite(build, context.scope, field.args?.input?.type) ??
          ofTable(build, context.scope);
        return { ...field, extensions: { ...field.extensions, stillgateSource } };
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

  const isNodeId = build.getNodeIdHandler && scope.fieldName === build.inflection.nodeIdFieldName();
  return isNodeId ? ofNodeId(build, codec as PgCodec, Self.name) : undefined;
}

function ofNodeId(build: Build, codec: PgCodec, typeName: string): Source | undefined {
  const handler = build.getNodeIdHandler?.(typeName);
  if (!handler) return undefined;
  const table = build.pgTableResource(codec as never) as PgResource | null;
  const key = table?.uniques.find(({ isPrimary }) => isPrimary)?.attributes;
  const names = [build.inflection.pluralize(table?.extensions?.pg?.name ?? ""), typeName];
  const prefix = names.find((name) => handler.match([name]));
  if (!key || prefix === undefined) return undefined;
  return { kind: "node id", key, encode: (values) => handler.codec.encode([prefix, ...values]) };
}

function ofPayload(build: Build, scope: Scope, type: GraphQLOutputType): Source | undefined {
  const { inflection } = build;
  const resource = scope.pgTypeResource as PgResource | undefined;
  if (!scope.isMutationPayload || !resource || scope.pgRelationDetails) return undefined;
  if (scope.fieldName === "clientMutationId") return { kind: "client mutation id" };
  if (scope.isPgMutationPayloadDeletedNodeIdField) {
    return ofNodeId(build, resource.codec, inflection.tableType(resource.codec as never));
  }
  const result = resource.parameters
    ? inflection.functionMutationResultFieldName({
        resource: resource as never,
        returnGraphQLTypeName: getNamedType(type).name,
      })
    : inflection.tableFieldName(resource as never);
  return scope.fieldName === result ? { kind: "mutation result" } : undefined;
}

/** One that takes a node id is left to Grafast, as such a lookup is. */
function ofWrite(build: Build, scope: Scope, input?: GraphQLInputType): WriteSource | undefined {
  const resource = scope.pgFieldResource as PgResource | undefined;
  if (!scope.isRootMutation || !resource || !input) return undefined;
  const { inflection } = build;
  const row = inflection.tableFieldName(resource as never);
  if (scope.isPgCreateMutation) {
    return { kind: "write", resource, command: "insert", key: [], values: row };
  }
  const { isPgUpdateByKeysInputType, isPgDeleteByKeysInputType, pgResourceUnique } =
    build.scopeByType.get(getNamedType(input)) as GraphileBuild.ScopeInputObject;
  const key = argumentsFor(build, resource, pgResourceUnique?.attributes);
  if (isPgUpdateByKeysInputType) {
    return { kind: "write", resource, command: "update", key, values: inflection.patchField(row) };
  }
  return isPgDeleteByKeysInputType
    ? { kind: "write", resource, command: "delete", key }
    : undefined;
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
  const matches = argumentsFor(build, resource, scope.pgFieldResourceUnique?.attributes);
  return { kind: "table", resource, shape, matches };
}

function argumentsFor(
  { inflection }: Build,
  { codec }: PgResource,
  columns: readonly string[] = [],
): WriteSource["key"] {
  return columns.map((column) => ({
    column,
    argument: inflection.attribute({ codec: codec as never, attributeName: column }),
  }));
}

function shapeOf(scope: Scope): Shape {
  if (scope.isPgFieldConnection) return "connection";
  return scope.isPgFieldSimpleCollection ? "list" : "one";
}

function columnOf(codec: PgCodec | undefined, attribute: unknown): string | undefined {
  if (!attribute) return undefined;
  return Object.entries(codec?.attributes ?? {}).find(([, each]) => each === attribute)?.[0];
}
