import { SafeError } from "postgraphile/grafast";
import type { Catalog } from "../catalog/model.ts";
import { groupBy } from "../common/groups.ts";
import type { CallContext } from "../execute/context.ts";
import type { Change, ChangePage, FedType, PageRequest } from "../schema/plugins/changes.ts";
import { audiencesOf, type Entry, READ_STRETCH, type Stretch } from "../store/feed/log.ts";
import { GATEWAY_ROLE } from "../store/roles.ts";
import { cursorExpired, cursorOf, positionOf } from "./cursor.ts";
import { findKeys } from "./keys.ts";
import type { ChangeLog } from "./log.ts";
import { type Effect, type Meaning, meaningOf } from "./meaning.ts";

/** Entries that a version does not show are passed over, so many at a time and so many for a page. */
const SKIMMED = { atOnce: 1000, inAll: 20_000 };

/** Whose changes are read, and how. */
export interface Reading extends Pick<CallContext, "withPgClient" | "pgSettings"> {
  log: ChangeLog;
  partner: string;
  /** Those that the caller is to hear of. */
  types: FedType[];
}

interface Shown extends Effect {
  entry: Entry;
  fed: FedType;
}

function meaningFor(catalog: Catalog, fed: FedType): Meaning {
  const meaning = meaningOf(catalog, fed);
  if (meaning) return meaning;
  throw new SafeError(`Changes of ${fed.name} are not being recorded. Tell the API's owner.`, {
    code: "FEED_UNAVAILABLE",
  });
}

export async function readPage(reading: Reading, request: PageRequest): Promise<ChangePage> {
  const { log, partner } = reading;
  const { after, first } = request;
  let position = after === undefined ? undefined : positionOf(partner, after);
  // So that a caller finds what it has just written. The second round is for children's owners.
  if (await log.advance()) await log.advance();

  const shown: Shown[] = [];
  let [hasNextPage, skimmed] = [true, 0];
  while (hasNextPage && shown.length <= first && skimmed < SKIMMED.inAll) {
    const size = skimmed === 0 ? first + 1 : SKIMMED.atOnce;
    const { head, horizon, definitions, entries } = await readStretch(reading, position, size);
    if (position !== undefined && position < horizon) {
      throw cursorExpired("Changes since this cursor are no longer kept.");
    }
    shown.push(...shownOf(await log.catalogAt(definitions), reading.types, entries));
    [hasNextPage, skimmed] = [entries.length === size, skimmed + size];
    // A standby may be behind the cursor.
    position = hasNextPage ? entries.at(-1)?.position : Math.max(position ?? 0, head);
  }

  const page = shown.slice(0, first);
  const last = shown.length > first ? page.at(-1)?.entry.position : position;
  return {
    nodes: await changesOf(reading, page),
    pageInfo: {
      endCursor: last === undefined ? (after ?? "") : cursorOf(partner, last),
      hasNextPage: hasNextPage || shown.length > first,
    },
  };
}

/** From the server that the rows are read from, so that no row is older than its entry. */
async function readStretch(
  { withPgClient, pgSettings, partner }: Reading,
  after: number | undefined,
  size: number,
): Promise<Stretch> {
  const values = [audiencesOf(partner), after ?? Number.MAX_SAFE_INTEGER, size];
  const { rows } = await withPgClient({ ...pgSettings, role: GATEWAY_ROLE }, (client) =>
    client.query<{ stretch: string }>({ text: READ_STRETCH, values, name: "stretch" }),
  );
  return JSON.parse(rows[0]?.stretch ?? "") as Stretch;
}

function shownOf(catalog: Catalog, types: FedType[], entries: Entry[]): Shown[] {
  const byWatch = new Map(types.map((fed) => [fed.watch, { fed, of: meaningFor(catalog, fed) }]));
  return entries.flatMap((entry) => {
    const type = byWatch.get(entry.watch);
    if (!type) return [];
    const effect = entry.event === "UPDATED" ? type.of(entry) : { changed: [], mayComeOrGo: false };
    return effect ? { ...effect, entry, fed: type.fed } : [];
  });
}

async function changesOf(reading: Reading, page: Shown[]): Promise<Change[]> {
  const { withPgClient, pgSettings, partner } = reading;
  const lost = page.find(({ entry }) => entry.event === "LOST");
  if (lost) throw cursorExpired(`Some changes of ${lost.fed.name} could not be recorded.`);
  if (page.length === 0) return [];
  const found = await withPgClient(pgSettings, async (client) => {
    const byType = [...groupBy(page, ({ fed }) => fed)].map(async ([fed, own]) => {
      const keys = own.map(({ entry }) => entry.key);
      return [fed, await findKeys(client, fed, keys)] as const;
    });
    return new Map(await Promise.all(byType));
  });

  return page.flatMap(({ entry, fed, changed, mayComeOrGo }, at): Change[] => {
    const { values = [], isVisible = false } = found.get(fed)?.get(entry.key) ?? {};
    let event = entry.event as Change["event"];
    if (mayComeOrGo && !isVisible) event = "DELETED";
    else if (mayComeOrGo && changed.length === 0) event = "CREATED";
    // Triggers that write the row again can note it out of order. Its arrival then stands alone.
    const returns = (later: Shown): boolean =>
      later.fed === fed && later.entry.key === entry.key && later.entry.event === "CREATED";
    if (event === "DELETED" && isVisible && !page.slice(at + 1).some(returns)) return [];
    const cursor = cursorOf(partner, entry.position);
    return [
      { cursor, event, fed, values, changed: event === "UPDATED" ? changed : [], at: entry.at },
    ];
  });
}
