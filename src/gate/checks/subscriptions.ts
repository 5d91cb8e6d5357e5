// A transaction that is rolled back notifies nobody, so events cannot be replayed. What can be seen
// is whether a trigger that names the subscription's channel still fires on each kind of write.
import type { Problem } from "../problem.ts";
import { closure, type DatabaseObject, type Objects, objectsIn, readObjects } from "../reach.ts";
import type { Check, Scene } from "./check.ts";

/** The bits of pg_trigger.tgtype. */
const WRITES = { inserts: 4, deletes: 8, updates: 16 };

interface Announcement {
  version: string;
  field: string;
  write: string;
}

export const subscriptions: Check = async (before) => {
  const announced = await announcements(before);
  return async (after) => {
    if (announced.length === 0) return [];
    const kept = new Set((await announcements(after)).map((each) => JSON.stringify(each)));
    return announced.filter((each) => !kept.has(JSON.stringify(each))).map(problemOf);
  };
};

function problemOf({ version, field, write }: Announcement): Problem {
  return {
    check: "behaviour",
    version,
    summary: `Subscription.${field}: no trigger notifies its channel of ${write} any more`,
    details: [],
    coordinates: [`Subscription.${field}`],
    // The events may now be sent in a way that the names in a body do not show.
    isDataChange: true,
  };
}

async function announcements({ run, builds }: Scene): Promise<Announcement[]> {
  const versions = builds
    .map(({ version }) => version)
    .filter(({ nextSchema }) => nextSchema.getSubscriptionType());
  if (versions.length === 0) return [];
  const objects = await readObjects(run.client);
  return versions.flatMap(({ name, settings, nextSchema }) =>
    objectsIn(objects, settings.schemas).flatMap((view) =>
      [...view.comment.matchAll(/^@subscription\s+(\w+)\s+(\S+)/gm)]
        .filter(([, field = ""]) => nextSchema.getSubscriptionType()?.getFields()[field])
        .flatMap(([, field = "", channel = ""]) =>
          announcedWrites(objects, view, channel).map((write) => ({ version: name, field, write })),
        ),
    ),
  );
}

function announcedWrites(objects: Objects, view: DatabaseObject, channel: string): string[] {
  const fixedParts = channel.split(/\{\w+\}/);
  const notifying = closure(objects, [view])
    .flatMap(({ triggers }) => triggers)
    .filter((trigger) => {
      const fired = objects.get(trigger.function);
      const sources = closure(objects, fired ? [fired] : []).map(({ source }) => source);
      const text = [trigger.arguments, ...sources].join("\n");
      return /notify/i.test(text) && fixedParts.every((part) => text.includes(part));
    });
  return Object.entries(WRITES)
    .filter(([, bit]) => notifying.some(({ events }) => events & bit))
    .map(([write]) => write);
}
