import { getNamedType, type GraphQLField, type GraphQLSchema, isObjectType } from "graphql";
import type { Retirement } from "../../contract/contract.ts";
import { fieldsBehindInputs } from "../../contract/inputs.ts";
import { lostBetween, namesOfRetired } from "../../contract/retirements.ts";
import { columnOf, nameOf, viewsOf } from "../../gate/compare/sources.ts";

/** What stands behind a version's retired names. Each is a `pathOf`. */
export interface Retired {
  views: Set<string>;
  columns: Set<string>;
  routines: Set<string>;
  parameters: Set<string>;
}

export function pathOf(...parts: (string | undefined)[]): string {
  return JSON.stringify(parts);
}

/** `live` is the version as the database has it before the change. */
export function retiredIn(
  schemas: { contract: GraphQLSchema; live: GraphQLSchema } | undefined,
  retirements: Retirement[] = [],
): Retired {
  const retired: Retired = {
    views: new Set(),
    columns: new Set(),
    routines: new Set(),
    parameters: new Set(),
  };
  if (!schemas) return retired;
  const { contract, live } = schemas;
  // `freeze` may have brought a mutation back since.
  const lacking = lostBetween(live, contract);
  const names = new Set(namesOfRetired(retirements).filter((name) => lacking.includes(name)));
  const isRetired = (input: string): boolean =>
    names.has(input) || names.has(fieldsBehindInputs(live).get(input) ?? "");

  for (const type of Object.values(live.getTypeMap()).filter(isObjectType)) {
    const resource = viewsOf(live).get(type.name);
    const view = resource && nameOf(resource);
    if (view && names.has(type.name)) retired.views.add(pathOf(view.schema, view.name));
    for (const field of Object.values<GraphQLField<unknown, unknown>>(type.getFields())) {
      const { stillgateFunction: routine, stillgateSource: source } = field.extensions;
      const isGone = names.has(type.name) || names.has(`${type.name}.${field.name}`);
      if (isGone && view && columnOf(field))
        retired.columns.add(pathOf(view.schema, view.name, columnOf(field)));
      if (isGone && routine) retired.routines.add(pathOf(routine.schemaName, routine.name));
      const input = field.args[0] && getNamedType(field.args[0].type).name;
      for (const { argument, name } of source?.kind === "function" ? source.parameters : [])
        if (isRetired(`${input ?? ""}.${argument}`))
          retired.parameters.add(pathOf(routine?.schemaName, routine?.name, name));
    }
  }
  return retired;
}
