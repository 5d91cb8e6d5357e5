import {
  type GraphQLSchema,
  isEnumType,
  isRequiredInputField,
  isInputObjectType,
  validateSchema,
} from "graphql";
import { ExitCode, StillgateError, usageError } from "../common/errors.ts";
import { counted, printable } from "../common/words.ts";
import type { Config } from "../config/config.ts";
import { versionSettings } from "../config/endpoints.ts";
import type { Retirement } from "../contract/contract.ts";
import { contractFolder, readContracts, writeLifecycle, writeSchema } from "../contract/files.ts";
import { lostBetween, sdlWithout, withDependents } from "../contract/retirements.ts";
import { schemaOf } from "../contract/schema.ts";
import type { Queryable } from "../postgres/client.ts";
import { buildInTransaction } from "../schema/build.ts";
import { withStore } from "../store/owner.ts";
import { gapInUsage } from "../usage/gaps.ts";
import { describeUser, usersOf } from "../usage/users.ts";
import { frozenContract } from "./known.ts";
import { RECENT_DAYS } from "./list.ts";
import { trimOperations } from "./operations.ts";

export interface RetireReport {
  version: string;
  retired: Retirement[];
  /** The contract's operations that named something retired. */
  operations: { path: string; state: "edited" | "deleted" }[];
  file: string;
}

/** Takes types and fields out of a contract, unless a partner may have used one in `days`. */
export async function retireNames(
  config: Config,
  version: string,
  names: string[],
  { days = RECENT_DAYS }: { days?: number | undefined } = {},
): Promise<RetireReport> {
  const contract = frozenContract(await readContracts(config.dir), version);
  const before = schemaOf(contract.sdl);
  const earlier = contract.lifecycle.retirements ?? [];
  const repeated = earlier
    .filter(({ name }) => names.includes(name))
    .map((each) => ({ ...each, days }));
  const wanted = [...new Set(names)].filter((name) => !repeated.some((each) => each.name === name));
  for (const name of wanted) assertKnown(name, before, version);

  const on = new Date().toISOString().slice(0, 10);
  const added: Retirement[] = [];
  let { sdl } = contract;
  await withStore(config, async (client) => {
    const live = await buildInTransaction(config.dir, versionSettings(config, version), client);
    for (const name of wanted) {
      const rest = sdlWithout(sdl, withDependents(name, before, live.schema));
      const [fault] = validateSchema(schemaOf(rest));
      if (fault) throw cannotRetire(name, fault.message);
      const lost = lostBetween(schemaOf(sdl), schemaOf(rest));
      added.push({ name, on, days, with: lost.filter((each) => each !== name) });
      sdl = rest;
    }
    if (days > 0 && wanted.length > 0)
      await assertUnused(client, config, version, wanted, [before, schemaOf(sdl)], days);
  });

  const retirements = [
    ...earlier.map((each) => repeated.find(({ name }) => name === each.name) ?? each),
    ...added,
  ];
  const operations = await trimOperations(config.dir, contract, schemaOf(sdl));
  await writeLifecycle(config.dir, version, { ...contract.lifecycle, retirements });
  await writeSchema(config.dir, version, sdl);
  const file = `${contractFolder(version)}/contract.json`;
  return { version, retired: [...repeated, ...added], operations, file };
}

function assertKnown(name: string, schema: GraphQLSchema, version: string): void {
  const [typeName = "", field, ...rest] = name.split(".");
  const type = name.startsWith("__") || rest.length > 0 ? undefined : schema.getType(typeName);
  if (type && field === undefined) return;
  if (isEnumType(type))
    throw cannotRetire(name, "Only a type or a field can be, not an enum's value.");
  const input = isInputObjectType(type) ? type.getFields()[field ?? ""] : undefined;
  if (input && isRequiredInputField(input))
    throw cannotRetire(name, "It is required, so retire the mutation that takes it.");
  if (type && "getFields" in type && type.getFields()[field ?? ""]) return;
  throw usageError(
    "UNKNOWN_FIELD",
    `${JSON.stringify(name)} is no type or field of ${version}.`,
    `Write Type or Type.field, as ${contractFolder(version)}/schema.graphql spells it.`,
  );
}

function cannotRetire(name: string, reason: string): Error {
  return usageError(
    "CANNOT_RETIRE",
    `${name} cannot be retired. ${reason}`,
    "To leave it out of a new version: stillgate version cut",
  );
}

async function assertUnused(
  client: Queryable,
  config: Config,
  version: string,
  names: string[],
  schemas: [GraphQLSchema, GraphQLSchema],
  days: number,
): Promise<void> {
  const [subject, period] = [names.join(", "), `the last ${counted(days, "day")}`];
  const users = await usersOf(client, version, schemas, days);
  if (users.length > 0) {
    const lines = users.map((user) => printable(`  ${describeUser(user)}`));
    throw new StillgateError(
      "STILL_IN_USE",
      `Refused: partners have used ${subject}, or what would go with it, in ${period}. Nothing was changed.\n\n${lines.join("\n")}`,
      {
        hint: "Tag it @deprecated, which warns them in each answer, and retire it once they have stopped. If they have agreed, give fewer --days.",
        exitCode: ExitCode.refused,
      },
    );
  }
  const gap = await gapInUsage(client, config, version, days);
  if (gap === undefined) return;
  throw new StillgateError(
    "USAGE_NOT_RECORDED",
    printable(
      `Refused: usage was not being recorded for ${period}, as ${gap}. Nothing was changed.`,
    ),
    {
      hint: "Run this on the database that partners call, with usage.enabled, or give fewer --days. If you know that nobody uses it: --days 0",
      exitCode: ExitCode.refused,
    },
  );
}
