import { isDeepStrictEqual } from "node:util";
import { ExitCode, StillgateError } from "../common/errors.ts";
import { parseExactJson, stringifyExactJson } from "../common/exact-json.ts";
import { compareVersions } from "../common/versions.ts";
import { printable } from "../common/words.ts";
import type { Queryable } from "../postgres/client.ts";
import { saveEdition } from "../store/editions.ts";
import { hasStore } from "../store/schema.ts";
import { describeUser, usersOf } from "../usage/users.ts";
import { changesBetween } from "./changes.ts";
import type { Contract, ContractOperation } from "./contract.ts";
import { findBreaks } from "./diff.ts";
import { contractFolder } from "./files.ts";
import { isRetired, timeTaken } from "./lifecycle.ts";
import { assertOperationsFit } from "./operations.ts";
import { lessRetired, namesOfRetired, newRetirements, sdlWithout } from "./retirements.ts";
import { schemaOf } from "./schema.ts";

export async function publishedContracts(client: Queryable): Promise<Contract[]> {
  if (!(await hasStore(client))) return [];
  const { rows } = await client.query<Omit<Contract, "operations"> & { operations: string }>(
    "select version, sdl, lifecycle, operations::text from stillgate.contracts",
  );
  return rows
    .map((row) => ({ ...row, operations: parseExactJson(row.operations) as ContractOperation[] }))
    .sort((a, b) => compareVersions(a.version, b.version));
}

/** One contract a version: from `preferred` where it has one, else from `others`. */
export function combineContracts(preferred: Contract[], others: Contract[]): Contract[] {
  const byVersion = new Map([...others, ...preferred].map((each) => [each.version, each]));
  return [...byVersion.values()].sort((a, b) => compareVersions(a.version, b.version));
}

export interface PublishOptions {
  acceptEarlierSunset?: boolean | undefined;
}

/** Refuses contracts that take something from the published ones. */
export async function assertPublishable(
  contracts: Contract[],
  published: Contract[],
  { acceptEarlierSunset }: PublishOptions = {},
): Promise<void> {
  for (const next of contracts) {
    const current = published.find(({ version }) => version === next.version);
    if (!current) continue;
    if (current.sdl !== next.sdl) {
      const breaks = await findBreaks(schemaOf(lessRetired(current, next).sdl), schemaOf(next.sdl));
      refuseLosses(
        next.version,
        breaks.map(({ message }) => message),
        "Restore schema.graphql from version control. To remove something: stillgate version retire, or stillgate version cut",
      );
    }
    refuseLosses(
      next.version,
      acceptEarlierSunset ? [] : timeTaken(current.lifecycle, next.lifecycle),
      "If partners have agreed to it: stillgate reload --accept-earlier-sunset",
    );
  }
}

/** `version retire` may have seen another database, or a partner may have begun since. */
export async function assertRetiredUnused(
  client: Queryable,
  contracts: Contract[],
  published: Contract[],
): Promise<void> {
  for (const current of published) {
    const { version, sdl } = current;
    const next = contracts.find((each) => each.version === version) ?? current;
    for (const each of newRetirements(current, next).filter(({ days }) => days > 0)) {
      const rest = sdlWithout(sdl, namesOfRetired([each]));
      const users = await usersOf(client, version, [schemaOf(sdl), schemaOf(rest)], each.days);
      refuseLosses(
        version,
        users.map((user) =>
          printable(`${each.name} is retired, but in use by ${describeUser(user)}`),
        ),
        `Restore the contract from version control. If they have agreed to it: stillgate version retire ${version} ${each.name} --days 0`,
      );
    }
  }
}

function refuseLosses(version: string, losses: string[], hint: string): void {
  if (losses.length === 0) return;
  throw new StillgateError(
    "CONTRACT_SHRUNK",
    `Refused: ${contractFolder(version)} takes something from the published ${version}. Nothing was changed.\n\n  ${losses.join("\n  ")}`,
    { hint, exitCode: ExitCode.refused },
  );
}

/** Publishes inside the caller's transaction. Gives the versions whose contract changed. */
export async function publishContracts(
  client: Queryable,
  contracts: Contract[],
  options?: PublishOptions,
): Promise<string[]> {
  // Two publishers must not both compare with the same older contract. Readers are not held up.
  await client.query("lock table stillgate.contracts in exclusive mode");
  const published = await publishedContracts(client);
  await assertPublishable(contracts, published, options);
  await assertRetiredUnused(client, contracts, published);
  for (const next of contracts) {
    const current = published.find(({ version }) => version === next.version);
    // What is published already must not stand in the way of a reload, or of a new sunset.
    const isKnown =
      current?.sdl === next.sdl && isDeepStrictEqual(current.operations, next.operations);
    if (!isKnown && !isRetired(next.lifecycle)) assertOperationsFit(next, schemaOf(next.sdl));
  }
  const changed: string[] = [];
  for (const { version, sdl, lifecycle, operations } of contracts) {
    const { rowCount } = await client.query(
      `insert into stillgate.contracts as old (version, sdl, lifecycle, operations)
       values ($1, $2, $3, $4)
       on conflict (version) do update
       set (sdl, lifecycle, operations, published_at) = ($2, $3, $4, now())
       where (old.sdl, old.lifecycle, old.operations) is distinct from ($2, $3, $4)`,
      [version, sdl, JSON.stringify(lifecycle), stringifyExactJson(operations)],
    );
    if (rowCount) changed.push(version);
    await noteEdition(client, version, sdl, published);
  }
  return changed;
}

/** For the partners' changelog, since the contract that this one replaces is not kept. */
async function noteEdition(
  client: Queryable,
  version: string,
  sdl: string,
  published: Contract[],
): Promise<void> {
  const before = published.find((each) => each.version === version)?.sdl;
  if (before === sdl) return;
  const changes = before === undefined ? [] : await changesBetween(schemaOf(before), schemaOf(sdl));
  if (before === undefined || changes.length > 0) await saveEdition(client, version, changes);
}
