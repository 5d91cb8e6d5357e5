import { getNamedType, type GraphQLNamedType, type GraphQLSchema } from "graphql";
import { fieldsOf, isPlumbing } from "./fields.ts";
import { coordinateOf, type Recording, type Subject, valuesIn } from "./probe.ts";

/** What the behaviour check compared for one version, and what it did not. */
export interface Coverage {
  version: string;
  calls: number;
  callers: string[];
  /** Fields that no call reached with a row in hand, and mutations that never succeeded. */
  unexercised: string[];
}

export function coverageOf(subject: Subject, recording: Recording): Coverage {
  const own = [...recording].filter(([probe]) => probe.subject === subject);
  const met = new Set<string>();
  for (const [, { data, selection, errors }] of own) {
    for (const [selected, value] of valuesIn(data, selection)) {
      const isEmpty = value === null && (selected.children.length > 0 || errors.length > 0);
      if (!isEmpty) met.add(coordinateOf(selected));
    }
  }
  return {
    version: subject.version.name,
    calls: own.length,
    callers: [...new Set(own.map(([{ caller }]) => caller.label))],
    unexercised: promisedFields(subject.schema).filter((coordinate) => !met.has(coordinate)),
  };
}

/** Those under Query, and the mutations and subscriptions themselves. */
function promisedFields(schema: GraphQLSchema): string[] {
  const query = schema.getQueryType();
  const types = new Set<GraphQLNamedType>(query ? [query] : []);
  for (const type of types) for (const field of fieldsOf(type)) types.add(getNamedType(field.type));
  return [...types, schema.getMutationType() ?? [], schema.getSubscriptionType() ?? []]
    .flat()
    .filter((type) => !isPlumbing(type))
    .flatMap((type) => fieldsOf(type).map(({ name }) => `${type.name}.${name}`))
    .filter((coordinate) => coordinate !== "Query.query" && coordinate !== "Query.nodeId");
}
