import { stateOf, type Webhook } from "../../store/webhooks.ts";
import { type Html, html } from "../html.ts";
import { prose, table } from "../parts.ts";
import { lag, receiverOf, webhookState } from "../webhooks.ts";
import type { Overview, Stored } from "./overview.ts";
import { firstRows, NARROW, panel, partnerLink, remark, TOO_OLD } from "./panel.ts";

const TITLE = "Feed and webhooks";

/** Those in trouble come first, and then the furthest behind. */
export function feedPanel({ days }: Overview, { feedLagSeconds, webhooks, names }: Stored): Html {
  if (!webhooks) return panel(TITLE, undefined, remark(prose(TOO_OLD)));
  const isWell = (webhook: Webhook): number => Number(stateOf(webhook) === "active");
  const sorted = webhooks.toSorted((a, b) => isWell(a) - isWell(b) || b.lagSeconds - a.lagSeconds);
  const show = (rows: Webhook[]): Html =>
    table(rows, [
      ["Partner", ({ partner }) => partnerLink(partner, names, days)],
      ["Webhook", receiverOf, "text"],
      ["State", webhookState, "text"],
      ["Behind", ({ lagSeconds }) => lag(lagSeconds), "number"],
    ]);
  return panel(
    TITLE,
    html`<small>The feed is ${lag(feedLagSeconds ?? 0)} behind</small>`,
    sorted.length > 0 ? firstRows(sorted, show, NARROW) : remark("No webhooks."),
  );
}
