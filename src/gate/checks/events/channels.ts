import { type CatalogObject, servedIn } from "../../../catalog/objects/model.ts";
import { memo } from "../../../common/memo.ts";
import type { Api } from "../../compare/api.ts";
import type { Caller } from "../../rehearsal/partners.ts";
import type { Side } from "../../rehearsal/side.ts";

export interface Subscription {
  coordinate: string;
  /** With claims in braces: `sample_changed:{partner_id}`. */
  channel: string;
  view: CatalogObject;
}

/** Those of the contract that a view declares with `@subscription`. */
export const subscriptionsOf = memo(
  (api: Api) => api.version.name,
  ({ objects }: Side, { version }: Api): Subscription[] => {
    const promised = version.nextSchema.getSubscriptionType()?.getFields() ?? {};
    return servedIn(objects, version.settings.schemas).flatMap((view) =>
      [...view.comment.matchAll(/^@subscription\s+(\w+)\s+(\S+)/gm)]
        .filter(([, field = ""]) => field in promised)
        .map(([, field = "", channel = ""]) => ({
          coordinate: `Subscription.${field}`,
          channel,
          view,
        })),
    );
  },
);

/** The subscriptions through which this caller would hear of one of `channels`. */
export function eventsAmong(
  channels: string[],
  side: Side,
  api: Api,
  { claims }: Caller,
): string[] {
  const spelled = (channel: string): string =>
    channel.replace(/\{(\w+)\}/g, (_, name: string) => String(claims[name]));
  return subscriptionsOf(side, api)
    .filter(({ channel }) => channels.includes(spelled(channel)))
    .map(({ coordinate }) => coordinate);
}
