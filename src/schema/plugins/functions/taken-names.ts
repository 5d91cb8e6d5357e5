// Where a function wants a name that is taken, PostGraphile drops a whole type or fails the build.
import type { PgCodecRelation, PgCodecWithAttributes, PgResource } from "postgraphile/@dataplan/pg";

const rootNames = new WeakMap<GraphileBuild.Build, Set<string>>();

/** The field that a query or a computed column wants, if something else has it. */
export function takenNameOf(resource: PgResource, build: GraphileBuild.Build): string | undefined {
  if (!resource.parameters || resource.isMutation) return undefined;
  const codec = rowOf(resource);
  return codec ? takenOnRow(resource, codec, build) : takenAtRoot(resource, build);
}

function takenAtRoot(resource: PgResource, build: GraphileBuild.Build): string | undefined {
  const { inflection } = build;
  const names = rootNames.get(build) ?? new Set([inflection.nodeIdFieldName(), ...listsOf(build)]);
  rootNames.set(build, names);
  const field = inflection.customQueryField({ resource: resource as never });
  return names.has(field) ? `${inflection.builtin("Query")}.${field}` : undefined;
}

function listsOf(build: GraphileBuild.Build): string[] {
  const { inflection, behavior } = build;
  return resourcesOf(build)
    .filter(({ parameters, isVirtual }) => !parameters && !isVirtual)
    .flatMap((table) => [
      ...(behavior.pgResourceMatches(table, "query:resource:connection")
        ? [inflection.allRowsConnection(table)]
        : []),
      ...(behavior.pgResourceMatches(table, "query:resource:list")
        ? [inflection.allRowsList(table)]
        : []),
    ]);
}

function takenOnRow(
  resource: PgResource,
  codec: PgCodecWithAttributes,
  build: GraphileBuild.Build,
): string | undefined {
  const { inflection, behavior } = build;
  const fieldOf = (each: PgResource): string =>
    inflection.computedAttributeField({ resource: each as never });
  const field = fieldOf(resource);

  const isTaken =
    hasOwnField(codec, field, build) ||
    resourcesOf(build).some(
      (other) =>
        rowOf(other) === codec &&
        rankOf(other) < rankOf(resource) &&
        fieldOf(other) === field &&
        behavior.pgResourceMatches(other, "typeField"),
    );
  return isTaken ? `${inflection.tableType(codec)}.${field}` : undefined;
}

// Names are compared first, as asking for a behaviour is slow.
function hasOwnField(
  codec: PgCodecWithAttributes,
  field: string,
  build: GraphileBuild.Build,
): boolean {
  const { inflection, behavior } = build;
  const registry = build.input.pgRegistry;
  const relationField = (relationName: string, relation: PgCodecRelation): string => {
    const details = { registry, codec, relationName };
    if (!relation.isReferencee) return inflection.singleRelation(details);
    return relation.isUnique
      ? inflection.singleRelationBackwards(details)
      : inflection.manyRelationConnection(details);
  };
  const isColumn = Object.keys(codec.attributes).some(
    (attributeName) =>
      inflection.attribute({ codec, attributeName }) === field &&
      behavior.pgCodecAttributeMatches([codec, attributeName], "attribute:select"),
  );
  const isRelation = Object.entries<PgCodecRelation>(
    registry.pgRelations[codec.name as string] ?? {},
  ).some(
    ([name, relation]) =>
      relationField(name, relation) === field &&
      behavior.pgCodecRelationMatches(relation, "resource:select"),
  );
  const isNodeId =
    field === inflection.nodeIdFieldName() &&
    resourcesOf(build).some(
      (table) => table.codec === codec && table.uniques.some(({ isPrimary }) => isPrimary),
    );
  return isColumn || isRelation || isNodeId;
}

/** `samples_code` comes before `code`, as stock PostGraphile serves only the former. */
function rankOf(resource: PgResource): string {
  const prefix = `${rowOf(resource)?.extensions?.pg?.name ?? ""}_`;
  return `${resource.extensions?.pg?.name.startsWith(prefix) ? 0 : 1}${resource.name}`;
}

export function rowOf({ parameters, isMutation }: PgResource): PgCodecWithAttributes | undefined {
  const first = parameters?.[0];
  const isRow = first?.codec.extensions?.isTableLike && first.extensions?.variant !== "nodeId";
  return isRow && !isMutation ? (first.codec as PgCodecWithAttributes) : undefined;
}

function resourcesOf({ input }: GraphileBuild.Build): PgResource[] {
  return Object.values(input.pgRegistry.pgResources) as PgResource[];
}
