// The audit sees to it that the feed's triggers are there, and the check of writes compares what
// mutations put into it. This one is for the watches: each must run, and agree with its view.
import pg from "pg";
import { unwatchedIn } from "../../audit/rules/feed.ts";
import { type Watch, type Watching, watchingNamed } from "../../catalog/watches.ts";
import { messageOf } from "../../common/errors.ts";
import { counted } from "../../common/words.ts";
import { withRollback } from "../../postgres/client.ts";
import { type FedType, fedTypesOf } from "../../schema/plugins/changes.ts";
import { tokensOf } from "../../sql/tokens.ts";
import { audiencesOf } from "../../store/feed/log.ts";
import { type Api, gather, orUnchecked } from "../compare/api.ts";
import { assertTelling, becoming, rowsTooSlow } from "../compare/as-caller.ts";
import { catalogOn, FEED } from "../compare/feed.ts";
import { buildOn } from "../compare/sources.ts";
import type { Caller } from "../rehearsal/partners.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";
import type { Finding, Problem } from "../report/findings.ts";
import type { Check } from "./check.ts";

const ADVICE = "Mend the watch. After a rename, `stillgate fix` does that.";

/** Of one partner's rows: those that only the watch gives it, and those that only the view does. */
type Tally = Record<"rows" | "hidden" | "unfed", number>;

export const feed: Check = ({ apis, sides }) =>
  gather(apis, async (api) => {
    if (!api.impact.anything) return [];
    const after = await sides.after;
    const built = after.builds.find(({ version }) => version === api.version)?.built;
    return gather(fedTypesOf(built?.schema), (fed) =>
      orUnchecked(api, partOf(fed), () => checkType(api, fed, after)),
    );
  });

const partOf = ({ field }: FedType): string => `Change.${field}`;

async function checkType(api: Api, fed: FedType, after: Side): Promise<Finding[]> {
  const { sides, version } = api;
  const [was, is] = [sides.before, after].map((side) => watchingNamed(catalogOn(side), fed.view));
  if (!is?.main) return [];
  buildOn(after, api);
  const problem = (summary: string, ...details: string[]): Problem[] => [
    {
      state: "broken",
      kind: "events",
      version: version.name,
      part: partOf(fed),
      summary: `${fed.name}'s feed ${summary}`,
      details,
      coordinates: [FEED, "Subscription.changes"],
      advice: ADVICE,
    },
  ];

  const failure = await sides.readAfter(() => whyFailing(api, is));
  if (failure) return problem("could no longer be recorded", failure);
  const renames = renamesOf(sides.before, after);
  const known = was ? gapsOf(sides.before, was) : new Map<string, string>();
  const missed = new Set(
    [...gapsOf(after, is)].flatMap(([id, name]) => (known.has(id) ? [] : name)),
  );
  if (was?.main && missed.size > 0) {
    return problem("would miss changes", `nothing watches ${[...missed].join(", ")}`);
  }
  if (!api.served || (was && termsOf(was, renames) === termsOf(is))) return [];

  // Each may scan the table, so only a few partners are asked.
  const callers = api.partners.slice(0, api.run.config.gate.partners);
  let rows = 0;
  for (const caller of callers) {
    const tally = await sides.readAfter((side) => holdAgainstView(api, side, caller, fed, is));
    if (tally.hidden > 0)
      return problem(
        `would tell ${caller.label} of ${counted(tally.hidden, "row")} that it cannot see`,
      );
    if (tally.unfed > 0)
      return problem(`would leave out ${counted(tally.unfed, "row")} of ${caller.label}`);
    rows += tally.rows;
  }
  if (was?.main && rows === 0)
    throw new Uncheckable("NO_ROWS", "its watch has changed, and no row shows how");
  const kept = is.joins.map((join) => watchText(join));
  const stays = ({ table }: Watch): boolean =>
    is.joins.some((join) => join.table.oid === table.oid);
  if (was?.joins.some((join) => stays(join) && !kept.includes(watchText(join, renames)))) {
    throw new Uncheckable("EVENTS_CHANGED", "how it follows a joined table has changed");
  }
  const evidence = {
    rows,
    callers: callers.map(({ label }) => label),
    exercised: [],
    promised: [],
  };
  return [{ state: "compared", version: version.name, part: partOf(fed), ...evidence }];
}

/** The names of what the view reads and nothing watches, by ids that a rename keeps. */
function gapsOf(side: Side, watching: Watching): Map<string, string> {
  return new Map(
    unwatchedIn(catalogOn(side), watching).flatMap(({ table, columns, what }) => {
      const read = table.columns.filter(({ name }) => columns.includes(name));
      return [0, ...read.map(({ number }) => number)].map((at) => [`${table.oid}.${at}`, what]);
    }),
  );
}

/** The new names of tables and columns, by their old ones. */
function renamesOf(before: Side, after: Side): Map<string, string> {
  return new Map(
    [...before.objects.byId.values()].flatMap(({ id, name }) => {
      const now = after.objects.byId.get(id)?.name ?? name;
      return now === name ? [] : [[name, now]];
    }),
  );
}

function watchText({ table, key, partner, on = "" }: Watch, renames?: Map<string, string>): string {
  const words = [...key, ...tokensOf(`${partner} ${on}`).map(({ text }) => text)];
  return [table.oid, ...words.map((word) => renames?.get(word) ?? word)].join(" ");
}

function termsOf({ main, joins }: Watching, renames?: Map<string, string>): string {
  return [main ?? [], joins]
    .flat()
    .map((watch) => watchText(watch, renames))
    .sort()
    .join("\n");
}

async function whyFailing(api: Api, { name }: Watching): Promise<string | undefined> {
  const { client } = api.run;
  const text = `select stillgate.try_watch(watch, relation)
    from (select distinct watch, relation from stillgate.watches where name = $1) own`;
  try {
    await withRollback(client, () => client.query(text, [name]));
    return undefined;
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    await assertTelling(api, error);
    return messageOf(error);
  }
}

/** In one statement, and so on the same rows. A view reads as its owner, whoever asks. */
async function holdAgainstView(
  api: Api,
  side: Side,
  caller: Caller,
  fed: FedType,
  { view, main }: Watching,
): Promise<Tally> {
  if (!main) return { rows: 0, hidden: 0, unfed: 0 };
  const { client } = api.run;
  const keyOf = (columns: string[]): string =>
    `row(${columns.map(pg.escapeIdentifier).join()})::text as key`;
  const audiences = audiencesOf(String(caller.claims.partner_id)).map(pg.escapeLiteral);
  const text = `${becoming({ side, api, caller })}; set local role to default;
    select count(*)::int as rows, count(*) filter (where shown.key is null)::int as hidden,
      count(*) filter (where noted.key is null)::int as unfed
    from (select ${keyOf(fed.key.map(({ column }) => column))} from ${view.id}) shown
    full join (select ${keyOf(main.key)} from ${main.table.id} this
      where (${main.partner})::text in (${audiences.join()})) noted using (key)`;
  try {
    const results: unknown = await withRollback(client, () => client.query(text));
    return (results as { rows: Tally[] }[]).at(-1)?.rows[0] as Tally;
  } catch (error) {
    if (!(error instanceof pg.DatabaseError)) throw error;
    await assertTelling(api, error);
    if (error.code === "57014") throw rowsTooSlow(fed.name, caller);
    throw new Uncheckable(
      "CANNOT_READ",
      `its watch cannot be held against its view: ${error.message}`,
    );
  }
}
