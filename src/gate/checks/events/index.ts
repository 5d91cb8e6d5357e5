// The check of writes hears the channels that partners' own mutations notify. This one is for
// everybody else's writes: a trigger must still notify the channel on each kind of them.
import { functionsOf } from "../../../catalog/objects/mentions.ts";
import { has, partsOf } from "../../../catalog/objects/model.ts";
import { readReach } from "../../../catalog/objects/reach.ts";
import { listed } from "../../../common/words.ts";
import { readCode } from "../../../sql/code.ts";
import { type Api, gather, unchecked } from "../../compare/api.ts";
import type { Side } from "../../rehearsal/side.ts";
import { Uncheckable } from "../../rehearsal/uncheckable.ts";
import type { Finding } from "../../report/findings.ts";
import type { Check } from "../check.ts";
import { type Subscription, subscriptionsOf } from "./channels.ts";
import { notificationsIn, patternsIn } from "./patterns.ts";

const WRITES = { inserts: "onInsert", updates: "onUpdate", deletes: "onDelete" } as const;

/** One kind of write to one table, and how surely it notifies the channel. */
interface Announcement {
  write: string;
  table: string;
  /** Otherwise the channel's name is put together in a way that cannot be followed. */
  isExact: boolean;
  /** What decides whether it is sent and what it holds. */
  terms: string[];
}

export const events: Check = ({ apis }) =>
  gather(apis, async (api) => {
    const subscriptions = subscriptionsOf(api.sides.before, api);
    if (subscriptions.length === 0 || !api.impact.anything) return [];
    const after = await api.sides.after;
    return subscriptions.flatMap((subscription) => compare(api, subscription, after));
  });

function compare(api: Api, subscription: Subscription, after: Side): Finding[] {
  const { coordinate } = subscription;
  const was = announcementsOf(api.sides.before, subscription);
  const is = subscriptionsOf(after, api)
    .filter((each) => each.coordinate === coordinate)
    .flatMap((each) => announcementsOf(after, each));
  const keeps = (old: Announcement, now: Announcement): boolean =>
    now.write === old.write &&
    (now.isExact || !old.isExact) &&
    // A table that has been split or replaced hands its triggers on to another.
    (now.table === old.table ||
      !after.objects.byId.has(old.table) ||
      !api.sides.before.objects.byId.has(now.table));
  const lost = was.filter((old) => !is.some((now) => keeps(old, now)));

  if (lost.length > 0) {
    const writes = listed([...new Set(lost.map(({ write }) => write))].sort());
    return [
      {
        state: "broken",
        kind: "events",
        version: api.version.name,
        part: coordinate,
        summary: `${coordinate}: no trigger notifies its channel of ${writes} any more`,
        details: [
          `it listens on ${subscriptionsOf(after, api).find((each) => each.coordinate === coordinate)?.channel ?? subscription.channel}`,
        ],
        coordinates: [coordinate],
        // The events may now be sent in a way that a body's text does not show.
        isDataChange: true,
        advice: "Keep a trigger that notifies the subscription's channel, by exactly that name.",
      },
    ];
  }
  const terms = new Set(is.flatMap((each) => each.terms));
  if (was.every((old) => old.terms.every((term) => terms.has(term)))) return [];
  const reason = "what sends its events has changed, and a rolled-back transaction delivers none";
  return [unchecked(api, coordinate, new Uncheckable("EVENTS_CHANGED", reason))];
}

function announcementsOf({ objects }: Side, { view, channel }: Subscription): Announcement[] {
  const pattern = channel.replace(/(\{\w+\})+/g, "*");
  const triggers = [...readReach(objects, [view])].flatMap((table) =>
    partsOf(objects, table, "trigger"),
  );
  return triggers.flatMap((trigger) => {
    const routines = [...readReach(objects, functionsOf(objects, trigger))].filter(
      ({ kind }) => kind === "function",
    );
    const bodies = routines.map(({ code }) => readCode(code));
    const text = [trigger.code, ...routines.map(({ code }) => code)].join("\n");
    if (!/notify/i.test(text)) return [];
    const isExact = bodies.some((body) =>
      patternsIn(body, trigger.code.split("\n")).includes(pattern),
    );
    if (!isExact && !pattern.split("*").every((part) => text.includes(part))) return [];
    const terms = [
      ...bodies.flatMap(notificationsIn),
      ...(has(trigger, "conditional") ? [] : ["always"]),
    ];
    return Object.entries(WRITES)
      .filter(([, trait]) => has(trigger, trait))
      .map(([write]) => ({
        write,
        table: trigger.parent ?? "",
        isExact,
        terms: terms.map((term) => `${write} ${term}`),
      }));
  });
}
