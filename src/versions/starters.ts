import { mkdir, readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import {
  getNamedType,
  type GraphQLInputType,
  type GraphQLSchema,
  isInputObjectType,
  parse,
  print,
  TypeInfo,
  visit,
  visitWithTypeInfo,
} from "graphql";
import type { ContractOperation } from "../contract/contract.ts";
import { contractFolder } from "../contract/files.ts";
import type { Field } from "../gate/compare/fields.ts";
import { parenthesized, payloadSelection } from "../gate/inputs/documents.ts";
import { exampleOf } from "../gate/inputs/values.ts";

/** Writes an operation for each mutation that none calls, and gives the paths. No file is replaced. */
export async function writeStarters(
  dir: string,
  version: string,
  schema: GraphQLSchema,
  operations: ContractOperation[],
): Promise<string[]> {
  const called = calledMutations(schema, operations);
  const mutations = Object.values(schema.getMutationType()?.getFields() ?? {}).filter(
    ({ name }) => !called.has(name),
  );
  if (mutations.length === 0) return [];

  const entries = await readdir(join(dir, contractFolder(version)));
  const folder = `${contractFolder(version)}/${entries.find((name) => /^operations$/i.test(name)) ?? "operations"}`;
  await mkdir(join(dir, folder), { recursive: true });
  const taken = new Set(operations.map(({ name }) => name.toLowerCase()));
  const written: string[] = [];
  for (const mutation of mutations.filter(({ name }) => !taken.has(name.toLowerCase()))) {
    const path = `${folder}/${mutation.name}`;
    const variables = Object.fromEntries(
      mutation.args.map(({ name, type }) => [name, inputFor(type)]),
    );
    await writeFile(join(dir, `${path}.graphql`), sourceFor(mutation), { flag: "wx" });
    await writeFile(join(dir, `${path}.json`), `${JSON.stringify({ variables }, null, 2)}\n`, {
      flag: "wx",
    });
    written.push(`${path}.graphql`);
  }
  return written;
}

function calledMutations(schema: GraphQLSchema, operations: ContractOperation[]): Set<string> {
  const called = new Set<string>();
  const info = new TypeInfo(schema);
  const visitor = visitWithTypeInfo(info, {
    Field({ name }) {
      if (info.getParentType() === schema.getMutationType()) called.add(name.value);
    },
  });
  for (const { source } of operations) visit(parse(source), visitor);
  return called;
}

/** The arguments of a function that is not STRICT are all optional, yet most are needed. */
function inputFor(type: GraphQLInputType): unknown {
  const input = getNamedType(type);
  if (!isInputObjectType(input)) return exampleOf(type) ?? "";
  const fields = Object.values(input.getFields()).filter(({ name }) => name !== "clientMutationId");
  return Object.fromEntries(fields.map((field) => [field.name, exampleOf(field.type) ?? ""]));
}

function sourceFor(mutation: Field): string {
  const { name, args } = mutation;
  const definitions = parenthesized(args.map((each) => `$${each.name}: ${String(each.type)}`));
  const call = parenthesized(args.map((each) => `${each.name}: $${each.name}`));
  const selection = payloadSelection(mutation);
  const advice = `# The gate runs this before and after each migration, and rolls it back.\n# Give it variables in ${name}.json with which it succeeds.`;
  return `${advice}\n${print(parse(`mutation ${definitions} { ${name}${call} ${selection} }`))}\n`;
}
