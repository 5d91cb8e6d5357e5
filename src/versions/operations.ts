import { rm } from "node:fs/promises";
import { join } from "node:path";
import {
  type DocumentNode,
  getNamedType,
  type GraphQLInputType,
  type GraphQLSchema,
  isEnumType,
  isInputObjectType,
  isInputType,
  Kind,
  parse,
  print,
  typeFromAST,
  TypeInfo,
  visit,
  visitWithTypeInfo,
} from "graphql";
import { markNumbers, restoreNumbers, stringifyExactJson } from "../common/exact-json.ts";
import { findName, namesIn, writeWhole } from "../common/folders.ts";
import type { Contract, ContractOperation } from "../contract/contract.ts";
import { contractFolder } from "../contract/files.ts";
import { faultOf } from "../contract/operations.ts";
import { schemaOf } from "../contract/schema.ts";

/** Takes out of the contract's operations what `schema` no longer has. One that is left empty goes. */
export async function trimOperations(
  dir: string,
  { version, sdl, operations }: Contract,
  schema: GraphQLSchema,
): Promise<{ path: string; state: "edited" | "deleted" }[]> {
  const parent = contractFolder(version);
  const folder = `${parent}/${findName(await namesIn(dir, parent), "operations") ?? "operations"}`;
  const entries = await namesIn(dir, folder);
  const done: { path: string; state: "edited" | "deleted" }[] = [];
  for (const operation of operations) {
    if (faultOf(operation, schema) === undefined || faultOf(operation, schemaOf(sdl))) continue;
    const [path = "", inputs = ""] = ["graphql", "json"]
      .map((extension) => `${operation.name}.${extension}`)
      .map((name) => `${folder}/${findName(entries, name) ?? name}`);
    const rest = trimmed(operation, schema);
    done.push({ path, state: rest ? "edited" : "deleted" });
    if (!rest) {
      for (const each of [inputs, path]) await rm(join(dir, each), { force: true });
      continue;
    }
    const { source, variables, claims } = rest;
    if (print(parse(source)) !== print(parse(operation.source)))
      await writeWhole(join(dir, path), source);
    if (stringifyExactJson(variables) !== stringifyExactJson(operation.variables))
      await writeWhole(
        join(dir, inputs),
        `${restoreNumbers(JSON.stringify(markNumbers({ variables, claims }), null, 2))}\n`,
      );
  }
  return done;
}

function trimmed(
  operation: ContractOperation,
  schema: GraphQLSchema,
): ContractOperation | undefined {
  let document = parse(operation.source);
  for (let less = prune(document, schema); less !== document; less = prune(document, schema))
    document = less;
  const definitions = document.definitions.filter(
    (each) => each.kind === Kind.OPERATION_DEFINITION,
  );
  if (definitions.length === 0) return undefined;
  const variables = definitions
    .flatMap(({ variableDefinitions = [] }) => variableDefinitions)
    .flatMap(({ variable: { name }, type: node }) => {
      const [type, value] = [typeFromAST(schema, node), operation.variables[name.value]];
      return isInputType(type) && value !== undefined
        ? [[name.value, known(value, type)] as const]
        : [];
    });
  const comments = /^(?:#.*\n)*/.exec(operation.source)?.[0] ?? "";
  return {
    ...operation,
    source: `${comments}${print(document)}\n`,
    variables: Object.fromEntries(variables),
  };
}

/** One pass. Gives the same document once there is nothing left to remove. */
function prune(document: DocumentNode, schema: GraphQLSchema): DocumentNode {
  const used = new Set<string>();
  visit(document, {
    VariableDefinition: () => false,
    Variable: ({ name }) => void used.add(`$${name.value}`),
    FragmentSpread: ({ name }) => void used.add(`...${name.value}`),
    FragmentDefinition: ({ name }) => void used.add(name.value),
  });
  const info = new TypeInfo(schema);
  const unless = (isKept: unknown): null | undefined => (isKept ? undefined : null);
  return visit(
    document,
    visitWithTypeInfo(info, {
      OperationDefinition: ({ selectionSet }) => unless(selectionSet.selections.length),
      VariableDefinition: ({ variable }) => unless(used.has(`$${variable.name.value}`)),
      Field: ({ selectionSet }) =>
        unless(info.getFieldDef() && selectionSet?.selections.length !== 0),
      InlineFragment: ({ selectionSet }) => unless(selectionSet.selections.length),
      FragmentDefinition: ({ name, selectionSet }) =>
        unless(used.has(`...${name.value}`) && selectionSet.selections.length),
      FragmentSpread: ({ name }) => unless(used.has(name.value)),
      Argument: ({ value }) =>
        unless(info.getArgument() && (value.kind !== Kind.ENUM || isKnownEnum(info, value.value))),
      ObjectField: () => unless(info.getInputType()),
      EnumValue: ({ value }) => unless(isKnownEnum(info, value)),
    }),
  );
}

function isKnownEnum(info: TypeInfo, value: string): boolean {
  const type = getNamedType(info.getInputType());
  return !isEnumType(type) || type.getValue(value) != null;
}

function known(value: unknown, type: GraphQLInputType): unknown {
  const named = getNamedType(type);
  if (!isInputObjectType(named) || typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => known(item, named));
  return Object.fromEntries(
    Object.entries(value).flatMap(([name, inner]) => {
      const field = named.getFields()[name];
      return field ? [[name, known(inner, field.type)]] : [];
    }),
  );
}
