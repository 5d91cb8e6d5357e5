// Holds a limited key to what it is allowed.
import { type GraphQLSchema, isObjectType, Kind, valueFromASTUntyped } from "graphql";
import { memo } from "../common/memo.ts";
import { Refusal } from "../common/refusal.ts";
import { listed } from "../common/words.ts";
import { isNodeLookup, rightsFor } from "../contract/rights.ts";
import type { Operation } from "../execute/operation.ts";
import type { Call } from "../execute/served-schema.ts";
import type { Selected } from "../limits/selection.ts";
import type { Job } from "./admission.ts";

interface Needs {
  rights: string[];
  /** The uses of `node`, whose type only their argument tells. */
  lookups: Selected[];
}

export function assertAllowed({ caller, served, call }: Job): void {
  const { allow } = caller.identity;
  if (!allow) return;
  const { rights, lookups } = needsOf(call.operation, served.visible);
  const lacking = rights.filter((name) => !allow.includes(name));
  if (lacking.length > 0) throw denied(`use ${listed(lacking)}`, allow);
  for (const lookup of lookups) {
    const tag = tagOf(idIn(lookup, call));
    if (tag === undefined || !allow.some((type) => tagOfType(served.live, type) === tag))
      throw denied("read the type of that nodeId", allow);
  }
}

function denied(what: string, allow: string[]): Refusal {
  const message = `This key may not ${what}. It is limited to ${listed(allow)}.`;
  return new Refusal("PERMISSION_DENIED", message, { extensions: { allowed: allow } });
}

const needsOf = memo<Operation, [GraphQLSchema], Needs>(
  () => "",
  ({ fields }, schema) => ({
    rights: [...new Set(fields.flatMap(({ parent, field }) => rightsFor(schema, parent, field)))],
    lookups: fields.filter(({ parent, field }) => isNodeLookup(schema, parent, field)),
  }),
);

function idIn({ node }: Selected, { operation, variables }: Call): unknown {
  const value = node.arguments?.[0]?.value;
  if (value?.kind !== Kind.VARIABLE) return value && valueFromASTUntyped(value);
  const name = value.name.value;
  if (Object.hasOwn(variables, name)) return variables[name];
  const { variableDefinitions } = operation.definition;
  const given = variableDefinitions?.find(({ variable }) => variable.name.value === name);
  return given?.defaultValue && valueFromASTUntyped(given.defaultValue);
}

/** A node id is a JSON array in base64, whose first member stands for the type. */
function tagOf(id: unknown): unknown {
  try {
    return (JSON.parse(Buffer.from(id as string, "base64").toString()) as unknown[])[0];
  } catch {
    return undefined;
  }
}

function tagOfType(live: GraphQLSchema, name: string): unknown {
  const type = live.getType(name);
  const source = Object.values(isObjectType(type) ? type.getFields() : {})
    .map(({ extensions }) => extensions.stillgateSource)
    .find((each) => each?.kind === "node id");
  return source && tagOf(source.encode([]));
}
