import {
  getVariableValues,
  type GraphQLSchema,
  Kind,
  parse,
  validate,
  type VariableDefinitionNode,
} from "graphql";
import { messageOf, usageError } from "../common/errors.ts";
import { settleVariables } from "../schema/values/variables.ts";
import type { Contract, ContractOperation } from "./contract.ts";
import { contractFolder } from "./files.ts";

type Operations = Pick<Contract, "version" | "operations">;

/** An operation that cannot run would guard nothing, and nobody would know. */
export function assertOperationsFit(contract: Operations, schema: GraphQLSchema): void {
  const misfits = misfitsOf(contract, schema);
  if (misfits.length === 0) return;
  throw usageError(
    "INVALID_CONTRACT",
    misfits.join("\n"),
    `${remedyFor(contract.version)} If it uses something new, accept that first: stillgate freeze ${contract.version}`,
  );
}

export function operationWarnings(contract: Operations, schema: GraphQLSchema): string[] {
  return misfitsOf(contract, schema).map(
    (misfit) =>
      `${misfit} ${remedyFor(contract.version)} Until then, migrate and reload refuse the contract.`,
  );
}

function misfitsOf({ version, operations }: Operations, schema: GraphQLSchema): string[] {
  return operations.flatMap((operation) => {
    const fault = faultOf(operation, schema);
    const path = `${contractFolder(version)}/operations/${operation.name}.graphql`;
    return fault === undefined ? [] : `${path} does not fit ${version}: ${fault}`;
  });
}

function remedyFor(version: string): string {
  return `Adapt the operation and its .json to ${contractFolder(version)}/schema.graphql, or delete them.`;
}

/** Why it cannot run against `schema`, if it cannot. */
export function faultOf(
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
        ? variableFaults(schema, variableDefinitions, { ...variables })
        : `It has no ${operation}s.`,
    )[0];
}

function variableFaults(
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  variables: Record<string, unknown>,
): string[] {
  try {
    settleVariables(schema, definitions, variables);
  } catch (error) {
    return [messageOf(error)];
  }
  return (getVariableValues(schema, definitions, variables).errors ?? []).map(messageOf);
}
