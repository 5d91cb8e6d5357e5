// Who calls, and the calls that the contract's operations spell out.
import { Kind, OperationTypeNode, parse } from "graphql";
import { faultOf } from "../../contract/operations.ts";
import type { Api, ServedApi } from "../compare/api.ts";
import type { Call } from "../compare/call.ts";
import {
  type Caller,
  callerFor,
  operationsOf,
  partnerIdOf,
  spread,
} from "../rehearsal/partners.ts";
import { numbersIn, wordsIn } from "./values.ts";

const CALLERS = 20;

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
          (Object.keys(claims).length > 0
            ? [callerFor(claims, version, run.config.gate.claims)]
            : leads
          ).map((caller) => ({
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

/**
 * Those who make made-up calls, the leads first. More partners would add more cost than evidence,
 * but for one whose id the changed code names.
 */
export function callersOf({ partners, run, impact }: Api): Caller[] {
  const literals = [...numbersIn(impact.code).map(String), ...wordsIn(impact.code)];
  const named = partners.filter((each) => literals.includes(partnerIdOf(each) ?? ""));
  const oldest = partners.slice(0, CALLERS / 2);
  return [
    ...new Set([
      ...spread(partners, run.config.gate.partners),
      ...oldest,
      ...spread(partners.slice(oldest.length), CALLERS / 2),
      ...named.slice(0, CALLERS / 2),
    ]),
  ];
}
