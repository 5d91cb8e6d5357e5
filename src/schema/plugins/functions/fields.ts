import type { PgResource } from "postgraphile/@dataplan/pg";

/** The scopes of the function fields for which PostGraphile does not say which function. */
const SINGLE_FIELD_SCOPES = ["mutationField", "queryField:single", "typeField:single"];

const indexes = new WeakMap<GraphileBuild.Build, Map<string, PgResource[]>>();

/** The functions that ask for this field's name; of several, the last one gets it. */
export function functionsBehind(
  build: GraphileBuild.Build,
  { Self, scope }: GraphileBuild.ContextObjectFieldsField,
): PgResource[] {
  if (scope.pgFieldResource?.parameters) return [scope.pgFieldResource as PgResource];
  if (!SINGLE_FIELD_SCOPES.includes(scope.fieldBehaviorScope ?? "")) return [];
  const index = indexes.get(build) ?? indexByField(build);
  indexes.set(build, index);
  return index.get(`${Self.name}.${scope.fieldName}`) ?? [];
}

function indexByField(build: GraphileBuild.Build): Map<string, PgResource[]> {
  const index = new Map<string, PgResource[]>();
  for (const resource of Object.values(build.input.pgRegistry.pgResources) as PgResource[]) {
    for (const field of singleFieldsOf(resource, build)) {
      index.set(field, [...(index.get(field) ?? []), resource]);
    }
  }
  return index;
}

function singleFieldsOf(resource: PgResource, build: GraphileBuild.Build): string[] {
  const { inflection, behavior } = build;
  if (!resource.parameters) return [];
  const details = { resource: resource as never };
  const row = resource.parameters[0]?.codec;
  const fields: string[] = [];
  if (behavior.pgResourceMatches(resource, "mutationField")) {
    fields.push(`${inflection.builtin("Mutation")}.${inflection.customMutationField(details)}`);
  }
  if (resource.isUnique && behavior.pgResourceMatches(resource, "queryField")) {
    fields.push(`${inflection.builtin("Query")}.${inflection.customQueryField(details)}`);
  }
  if (resource.isUnique && row && behavior.pgResourceMatches(resource, "typeField")) {
    fields.push(`${inflection.tableType(row)}.${inflection.computedAttributeField(details)}`);
  }
  return fields;
}
