import { isDeepStrictEqual } from "node:util";
import {
  getVariableValues,
  type GraphQLSchema,
  Kind,
  OperationTypeNode,
  parse,
  validate,
} from "graphql";
import { usageError } from "../../common/errors.ts";
import type { ContractOperation } from "../../contract/contract.ts";
import { contractFolder } from "../../contract/files.ts";
import type { LiveVersion } from "../versions.ts";
import { callerFor } from "./callers.ts";
import type { Caller, Probe, Subject } from "./probe.ts";

/** The published ones too, so that editing or deleting an operation cannot hide what it guards. */
export function operationsOf({ current, next }: LiveVersion): ContractOperation[] {
  const all = [...current.operations, ...next.operations];
  return all.filter(
    (operation, at) => all.findIndex((other) => isDeepStrictEqual(other, operation)) === at,
  );
}

/** An operation that cannot run would guard nothing, and nobody would know. */
export function assertOperationsValid({ name, next, nextSchema }: LiveVersion): void {
  for (const operation of next.operations) {
    const fault = faultOf(operation, nextSchema);
    if (fault === undefined) continue;
    throw usageError(
      "INVALID_CONTRACT",
      `${contractFolder(name)}/operations/${operation.name}.graphql does not fit ${name}: ${fault}`,
      "Correct it or its variables. If it uses something new, accept that first: stillgate freeze",
    );
  }
}

function faultOf(
  { source, variables }: ContractOperation,
  schema: GraphQLSchema,
): string | undefined {
  const document = parse(source);
  const [invalid] = validate(schema, document);
  if (invalid) return invalid.message;
  return document.definitions
    .filter((definition) => definition.kind === Kind.OPERATION_DEFINITION)
    .flatMap(({ operation, variableDefinitions = [] }) =>
      schema.getRootType(operation)
        ? (getVariableValues(schema, variableDefinitions, variables).errors ?? []).map(
            ({ message }) => message,
          )
        : `It has no ${operation}s.`,
    )[0];
}

/** Those that the database could answer before. One without claims runs as each of `callers`. */
export function operationProbes(
  subject: Subject,
  operations: ContractOperation[],
  callers: Caller[],
): Probe[] {
  return operations
    .filter((operation) => faultOf(operation, subject.schema) === undefined)
    .flatMap(({ name, source, variables, claims }) =>
      parse(source)
        .definitions.filter((definition) => definition.kind === Kind.OPERATION_DEFINITION)
        .filter(({ operation }) => operation !== OperationTypeNode.SUBSCRIPTION)
        .flatMap((definition) =>
          (Object.keys(claims).length > 0 ? [callerFor(claims, subject.version)] : callers).map(
            (caller) => ({
              subject,
              caller,
              source,
              operationName: definition.name?.value,
              variables,
              origin: { operation: name },
              isMutation: definition.operation === OperationTypeNode.MUTATION,
            }),
          ),
        ),
    );
}
