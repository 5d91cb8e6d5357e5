import { type GraphQLSchema, isScalarType, isSpecifiedScalarType } from "graphql";
import { besideCode, codeBlock } from "./code.ts";
import { paragraphs, type Section } from "./site.ts";

/** In TypeScript. Every other scalar is sent as a string. */
const NOT_STRINGS: Record<string, string> = {
  Int: "number",
  Float: "number",
  Oid: "number",
  Boolean: "boolean",
  JSON: "string | number | boolean | null | object",
  KeyValueHash: "Record<string, string | null>",
};

/** The `scalars` of graphql-codegen. Only `live` knows what a domain's scalar stands for. */
function scalarMapping(schema: GraphQLSchema, live: GraphQLSchema): Record<string, string> {
  const names = Object.values(schema.getTypeMap())
    .filter((type) => isScalarType(type) && !isSpecifiedScalarType(type))
    .map(({ name }) => name);
  const typeOf = (name: string): string => {
    const type = live.getType(name);
    return NOT_STRINGS[(isScalarType(type) && type.extensions.stillgateBase) || name] ?? "string";
  };
  return Object.fromEntries(names.sort().map((name) => [name, typeOf(name)]));
}

export function codegenSection(schema: GraphQLSchema, live: GraphQLSchema): Section {
  const settings = {
    schema: "schema.graphql",
    documents: "src/**/*.graphql",
    generates: { "src/api.ts": { plugins: ["typescript-operations"] } },
    config: { strictScalars: true, scalars: scalarMapping(schema, live) },
  };
  const notes = [
    "Download the schema, and give graphql-codegen this file. It maps every scalar, so no type comes out as `unknown`.",
    "Big integers and decimals are strings, so that no digit is lost. Dates and times are ISO 8601 strings.",
  ];
  return {
    id: "codegen",
    title: "Generating types",
    content: besideCode(
      paragraphs(notes),
      codeBlock("codegen.json", JSON.stringify(settings, null, 2)),
    ),
    entries: [
      { id: "codegen", name: "Scalars in TypeScript", text: notes.join("\n"), isMinor: true },
    ],
  };
}
