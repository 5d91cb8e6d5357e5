// What a refused drop would cost, and the ways on.
import { counted, printable } from "../common/words.ts";
import { nextVersion } from "../common/versions.ts";
import { type Config, ownerUrl } from "../config/config.ts";
import { readContracts } from "../contract/files.ts";
import { sdlWithout, withDependents } from "../contract/retirements.ts";
import { schemaOf } from "../contract/schema.ts";
import { type Queryable, withClient } from "../postgres/client.ts";
import { hasStore } from "../store/schema.ts";
import { gapInUsage } from "../usage/gaps.ts";
import { describeUser, type User, usersOf } from "../usage/users.ts";
import { knownVersions } from "../versions/known.ts";
import { RECENT_DAYS } from "../versions/list.ts";
import type { Loss } from "./losses.ts";
import type { Prospect, VersionProspect } from "./prospect.ts";

interface UsedLoss extends Loss {
  users: User[];
}

const MAX_USERS = 5;

/** `tool` ends each command, as in ` -- prisma migrate deploy`. Undefined if nothing is lost. */
export async function explainLosses(
  config: Config,
  { versions }: Prospect,
  tool: string,
): Promise<{ message: string; hint: string } | undefined> {
  if (versions.every(({ losses }) => losses.length === 0)) return undefined;
  const { losses, gaps } = await withClient(ownerUrl(config), async (client) => {
    const found = { losses: [] as UsedLoss[], gaps: new Map<string, string | undefined>() };
    const isCounted = await hasStore(client);
    for (const version of versions) {
      for (const loss of version.losses) {
        found.losses.push({
          ...loss,
          users: isCounted ? await usersOfLoss(client, version, loss) : [],
        });
        if (found.gaps.has(loss.version)) continue;
        found.gaps.set(
          loss.version,
          isCounted
            ? await gapInUsage(client, config, loss.version, RECENT_DAYS)
            : "nothing has been published",
        );
      }
    }
    return found;
  });

  const retire = (some: UsedLoss[]): string[] =>
    [...new Set(some.map(({ version }) => version))].map((version) => {
      const names = some.flatMap((loss) => (loss.version === version ? loss.name : []));
      return `stillgate version retire ${version} ${names.join(" ")}${gaps.get(version) ? " --days 0" : ""}`;
    });
  const once = (some: UsedLoss[]): string =>
    some.some(({ users }) => users.length > 0)
      ? `, once partners have not used it for ${counted(RECENT_DAYS, "day")}`
      : some.some(({ version }) => gaps.get(version))
        ? ", if you know that nobody uses it"
        : "";
  const required = losses.filter(({ isRequired }) => isRequired);
  const newest = (await knownVersions(config, await readContracts(config.dir))).at(-1) ?? "v1";
  const ways: [what: string, ...commands: string[]][] = [
    ["Keep it: leave the drop out, or have the version's files read it from where it has moved."],
    required.length === 0
      ? ["Serve null, or no rows:", `stillgate fix --allow-loss${tool}`]
      : [
          `Retire what is never null${once(required)}, and serve null or no rows for the rest:`,
          ...retire(required),
          `stillgate fix --allow-loss${tool}`,
        ],
    [`Retire it${once(losses)}:`, ...retire(losses), `stillgate fix${tool}`],
    [
      "Cut a version without it, and drop it when the older ones have ended:",
      `stillgate version cut ${nextVersion(newest)}`,
    ],
  ];
  const lines = losses.flatMap(({ version, name, cause, isRequired, users }) => [
    `  ${version}  ${name}, with ${cause}${isRequired ? ", which is never null" : ""}`,
    ...users.slice(0, MAX_USERS).map((user) => `        ${describeUser(user)}`),
    ...(users.length > MAX_USERS
      ? [`        and ${counted(users.length - MAX_USERS, "more partner")}`]
      : []),
  ]);
  const usage = [...gaps].flatMap(([version, gap]) => {
    if (gap) return `Who else uses it in ${version} is not known, as ${gap}.`;
    const isUsed = losses.some((loss) => loss.version === version && loss.users.length > 0);
    return isUsed ? [] : `No partner has used it in ${version} for ${counted(RECENT_DAYS, "day")}.`;
  });
  return {
    message: ["Partners would lose:", ...lines, ...usage].map(printable).join("\n"),
    hint: ways
      .filter((_, at) => at !== 1 || required.length < losses.length)
      .flatMap(([what, ...commands]) => [what, ...commands.map((each) => `  ${each}`)])
      .map(printable)
      .join("\n"),
  };
}

/** Undefined if no whose-rows policy names what is dropped. */
export function explainOwnership({ versions }: Prospect): string | undefined {
  const places = versions.flatMap(({ policies }) => policies);
  return places.length > 0
    ? `This changes whose rows are whose, which only you can say. First rewrite what names a dropped table or column, in ${places.join(", ")}.`
    : undefined;
}

async function usersOfLoss(
  client: Queryable,
  { schemas }: VersionProspect,
  { version, name }: Loss,
): Promise<User[]> {
  if (!schemas) return [];
  const rest = sdlWithout(schemas.sdl, withDependents(name, schemas.contract, schemas.live));
  return usersOf(client, version, [schemas.contract, schemaOf(rest)], RECENT_DAYS);
}
