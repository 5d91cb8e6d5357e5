import type { Type } from "../../catalog/model.ts";
import { isGraphqlName } from "../../common/spelling.ts";
import type { Inflector } from "./inflector.ts";
import type { Enum } from "./model.ts";
import { claim, type Scope } from "./scope.ts";

/** Leaves room for the suffixes of the view and the domain. */
const MAX_STEM = 32;

/** Undefined if GraphQL cannot spell each label, and tell it from the others. */
export function designEnum(type: Type, scope: Scope, inflector: Inflector): Enum | undefined {
  const values = (type.labels ?? []).map((label) => inflector.enumValue(label));
  if (!values.every(isGraphqlName) || new Set(values).size < values.length) return undefined;

  const name = inflector.plain(type.name, "choice");
  const typeName = inflector.enumType(
    claim(scope, [name, `${name}_enum`], (each) => [`type:${inflector.enumType(each)}`]),
  );
  const view = claim(scope, [`${name.slice(0, MAX_STEM)}_labels`], (each) => [
    ...inflector.ofView(each),
    ...inflector.ofView(domainOf({ view: each })),
  ]);
  return { view, typeName, type };
}

/** PostGraphile gives a domain of this name the enum's type. */
export function domainOf({ view }: Pick<Enum, "view">): string {
  return `${view}_enum_domain`;
}
