import { isDeepStrictEqual } from "node:util";
import { Kind, OperationTypeNode, parse } from "graphql";
import type { ContractOperation } from "../../contract/contract.ts";
import { faultOf } from "../../contract/operations.ts";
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
