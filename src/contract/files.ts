import { join } from "node:path";
import { GraphQLError, parse, validateSchema } from "graphql";
import { z } from "zod";
import { messageOf, usageError } from "../common/errors.ts";
import { digitsAsText } from "../common/exact-json.ts";
import { findName, namesIn, writeWhole } from "../common/folders.ts";
import { readJsonFile } from "../common/json-file.ts";
import { readSettingsFile } from "../common/text-file.ts";
import { compareVersions, VERSION_NAME } from "../common/versions.ts";
import type { Contract, ContractOperation, Lifecycle } from "./contract.ts";
import { schemaOf } from "./schema.ts";

const CONTRACTS = "test/contract";
/** Format 2 adds `retirements`. A contract with none is written as 1, which every release reads. */
const FORMAT = 2;

const moment = z.iso
  .datetime({ offset: true, error: "must be a time such as 2027-06-30T00:00:00Z" })
  .transform((text) => new Date(text).toISOString());

const coordinate = z.string().regex(/^\w+(\.\w+)?$/, "must be a name such as Order or Order.note");

const contractFile = z.strictObject({
  format: z.literal([1, FORMAT], {
    error: ({ input }) =>
      typeof input === "number" && input > FORMAT
        ? `is above ${FORMAT}, and so needs a newer Stillgate`
        : `must be the number ${input === String(FORMAT) ? FORMAT : 1}${typeof input === "string" ? ", without quotes" : ""}`,
  }),
  deprecated: moment.optional(),
  sunset: moment.optional(),
  successor: z.string().regex(VERSION_NAME, "must be a version such as v2").optional(),
  brownouts: z.array(z.strictObject({ from: moment, to: moment })).optional(),
  extensions: z.record(z.string(), moment).optional(),
  retirements: z
    .array(
      z.strictObject({
        name: coordinate,
        on: z.iso.date(),
        days: z.int().min(0).max(99_999),
        with: z.array(coordinate),
      }),
    )
    .optional(),
});

const operationFile = z.strictObject({
  variables: z.record(z.string(), z.unknown()).default({}),
  claims: z.record(z.string(), z.unknown().transform(digitsAsText)).default({}),
});

/** Relative to the project. */
export function contractFolder(version: string): string {
  return `${CONTRACTS}/${version}`;
}

/** Every contract in the project's files, oldest version first. */
export async function readContracts(dir: string): Promise<Contract[]> {
  const versions = (await namesIn(dir, CONTRACTS)).filter((name) => /^v\d+$/i.test(name));
  const misnamed = versions.find((name) => !VERSION_NAME.test(name));
  if (misnamed) throw invalid(`${contractFolder(misnamed)} is misnamed.`, "Use v1, v2, …");
  const read = versions.sort(compareVersions).map((version) => readContract(dir, version));
  return (await Promise.all(read)).filter((contract) => contract !== undefined);
}

/** Undefined for a folder that holds only operations, which wait there for `freeze`. */
async function readContract(dir: string, version: string): Promise<Contract | undefined> {
  const folder = contractFolder(version);
  const entries = (await namesIn(dir, folder)).filter((name) => !name.startsWith("."));
  if (entries.length === 1 && findName(entries, "operations")) return undefined;
  const [schemaName, contractName] = ["schema.graphql", "contract.json"].map((file) => {
    const found = findName(entries, file);
    if (found) return `${folder}/${found}`;
    throw invalid(`${folder}/${file} is missing.`, "Restore it from version control.");
  }) as [string, string];

  const sdl = await readGraphql(dir, schemaName, (text) => {
    const [problem] = validateSchema(schemaOf(text));
    if (problem) throw problem;
  });
  const file = await readJsonFile(join(dir, contractName), contractFile, contractName);
  const { deprecated, sunset, successor, brownouts, extensions, retirements } = file;
  const operationsFolder = `${folder}/${findName(entries, "operations") ?? "operations"}`;
  return {
    version,
    sdl,
    lifecycle: { deprecated, sunset, successor, brownouts, extensions, retirements },
    operations: await readOperations(dir, operationsFolder),
  };
}

async function readOperations(dir: string, folder: string): Promise<ContractOperation[]> {
  const entries = (await namesIn(dir, folder)).filter((name) => !/^\.|\.md$/i.test(name));
  const operations: ContractOperation[] = [];
  for (const entry of entries) {
    const name = entry.replace(/\.(graphql|json)$/i, "");
    // An operation that is skipped in silence would leave its mutation unguarded.
    const sourceFile = findName(entries, `${name}.graphql`);
    if (!sourceFile) {
      throw invalid(
        `${folder}/${entry} belongs to no operation.`,
        "An operation is NAME.graphql, with its variables and claims in an optional NAME.json.",
      );
    }
    if (entry !== sourceFile) continue;
    const inputsFile = findName(entries, `${name}.json`);
    const inputs = inputsFile
      ? await readJsonFile(
          join(dir, folder, inputsFile),
          operationFile,
          `${folder}/${inputsFile}`,
          { keepsDigits: true },
        )
      : operationFile.parse({});
    operations.push({
      name,
      source: await readGraphql(dir, `${folder}/${entry}`, parse),
      ...inputs,
    });
  }
  return operations;
}

async function readGraphql(
  dir: string,
  name: string,
  check: (text: string) => unknown,
): Promise<string> {
  const text = (await readSettingsFile(join(dir, name), name)).replace(/\r\n?/g, "\n");
  try {
    check(text);
  } catch (error) {
    const at = error instanceof GraphQLError ? error.locations?.[0] : undefined;
    throw invalid(
      `${name}${at ? `:${at.line}:${at.column}` : ""}: ${messageOf(error)}`,
      "Correct the file, or restore it from version control.",
    );
  }
  return text;
}

export async function writeSchema(dir: string, version: string, sdl: string): Promise<void> {
  await writeWhole(join(dir, contractFolder(version), "schema.graphql"), sdl);
}

export async function writeLifecycle(
  dir: string,
  version: string,
  lifecycle: Lifecycle,
): Promise<void> {
  const format = lifecycle.retirements ? FORMAT : 1;
  const json = JSON.stringify({ format, ...lifecycle }, null, 2);
  await writeWhole(join(dir, contractFolder(version), "contract.json"), `${json}\n`);
}

function invalid(message: string, hint: string): Error {
  return usageError("INVALID_CONTRACT", message, hint);
}
