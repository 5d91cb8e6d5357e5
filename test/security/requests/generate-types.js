// Generates a client's types and prints the compiler's complaints about two answers. It runs as a
// process of its own, so that no worker has to keep the generator and the compiler in memory.
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { codegen } from "@graphql-codegen/core";
import * as operations from "@graphql-codegen/typescript-operations";
import { buildClientSchema, parse, printSchema } from "graphql";
import ts from "typescript";

const dir = process.argv[2];
const { schema, query, ...answers } = JSON.parse(readFileSync(join(dir, "client.json"), "utf8"));

const types = await codegen({
  filename: "types.ts",
  schema: parse(printSchema(buildClientSchema(schema))),
  documents: [{ document: parse(query) }],
  config: { scalars: { Date: "string" } },
  plugins: [{ operations: {} }],
  pluginMap: { operations },
});

const complaints = Object.entries(answers).flatMap(([name, answer]) => {
  const file = join(dir, `${name}.ts`);
  writeFileSync(file, `${types}\nexport const answer: PageQuery = ${answer};`);
  const options = { strict: true, skipLibCheck: true, types: [], lib: ["lib.es5.d.ts"] };
  return ts
    .getPreEmitDiagnostics(ts.createProgram([file], options))
    .map(({ messageText }) => `${name}: ${ts.flattenDiagnosticMessageText(messageText, " ")}`);
});
console.log(JSON.stringify(complaints));
