import type { PgCodecRelation, PgCodecWithAttributes, PgResource } from "postgraphile/@dataplan/pg";

/**
 * A function of a row is a field of that row, whether or not its name starts with the table's.
 * It yields where the name is taken: PostGraphile would drop the whole type, and those that need it.
 */
export const ComputedColumnsPlugin: GraphileConfig.Plugin = {
  name: "StillgateComputedColumnsPlugin",
  schema: {
    entityBehavior: {
      pgResource: {
        inferred: {
          provides: ["computedColumns"],
          after: ["inferred"],
          // Grants come later, and so have the last word.
          before: ["postInferred"],
          callback(behavior, entity, build) {
            const resource = entity as PgResource;
            // The filter plugin would let a query call a mutation that takes a row.
            if (resource.isMutation) return [behavior, "-filterBy"];
            if (!rowOf(resource)) return behavior;
            return takenNameOf(resource, build) ? [behavior, "-*"] : [behavior, "typeField"];
          },
        },
      },
    },
  },
};

/** The field that a computed column wants, if a column, a relation or another function has it. */
export function takenNameOf(resource: PgResource, build: GraphileBuild.Build): string | undefined {
  const { inflection, behavior, input } = build;
  const codec = rowOf(resource);
  if (!codec) return undefined;
  const fieldOf = (each: PgResource): string =>
    inflection.computedAttributeField({ resource: each as never });
  const field = fieldOf(resource);

  const isTaken =
    hasOwnField(codec, field, build) ||
    (Object.values(input.pgRegistry.pgResources) as PgResource[]).some(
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
  return isColumn || isRelation;
}

/** `samples_code` comes before `code`, as stock PostGraphile serves only the former. */
function rankOf(resource: PgResource): string {
  const prefix = `${rowOf(resource)?.extensions?.pg?.name ?? ""}_`;
  return `${resource.extensions?.pg?.name.startsWith(prefix) ? 0 : 1}${resource.name}`;
}

function rowOf({ parameters, isMutation }: PgResource): PgCodecWithAttributes | undefined {
  const first = parameters?.[0];
  const isRow = first?.codec.extensions?.isTableLike && first.extensions?.variant !== "nodeId";
  return isRow && !isMutation ? (first.codec as PgCodecWithAttributes) : undefined;
}
