import { getOperationAST, Kind, OperationTypeNode, parse } from "graphql";
import { faultOf } from "../../contract/operations.ts";
import { type Selected, selectionOf } from "../../limits/selection.ts";
import type { ServedApi } from "../compare/api.ts";
import type { Call } from "../compare/call.ts";
import { callerFor, operationsOf, spread } from "../rehearsal/partners.ts";

/** Those that the database could answer before. One without claims runs as several partners. */
export function operationCalls(api: ServedApi): Call[] {
  const { version, served, partners, run } = api;
  const leads = spread(partners, run.config.gate.partners);
  return operationsOf(version)
    .filter((operation) => faultOf(operation, served.schema) === undefined)
    .flatMap(({ name, source, variables, claims }) =>
      parse(source)
        .definitions.filter((definition) => definition.kind === Kind.OPERATION_DEFINITION)
        .filter(({ operation }) => operation !== OperationTypeNode.SUBSCRIPTION)
        .flatMap((definition) =>
          (Object.keys(claims).length > 0 ? [callerFor(claims, version)] : leads).map((caller) => ({
            api,
            caller,
            source,
            operationName: definition.name?.value,
            variables,
            origin: { operation: name },
            isMutation: definition.operation === OperationTypeNode.MUTATION,
          })),
        ),
    );
}

export function selectionIn({ served: { schema } }: ServedApi, call: Call): Selected[] {
  const document = parse(call.source);
  const definition = getOperationAST(document, call.operationName);
  const type = definition && schema.getRootType(definition.operation);
  return definition && type ? selectionOf(schema, document, definition, type) : [];
}
