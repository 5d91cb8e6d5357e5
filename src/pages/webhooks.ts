// What the operator and the partner are both shown of a webhook.
import { grouped } from "../common/words.ts";
import { stateOf, type Webhook } from "../store/webhooks.ts";
import { type Content, type Html, html } from "./html.ts";
import { badge, fromNow, type Tone } from "./parts.ts";

const TONES = { active: "good", failing: "warn", paused: "bad" } satisfies Record<string, Tone>;

/** The host alone, as a receiver may keep a secret in its path or query. */
export function receiverOf({ id, version, url }: Webhook): Html {
  return html`${URL.parse(url)?.host} <code class="soft">${version} ${id}</code>`;
}

export function webhookState(webhook: Webhook): Content {
  const state = stateOf(webhook);
  return [
    badge(TONES[state], state),
    state !== "active" && [" ", webhook.lastError],
    state === "failing" &&
      html` <span class="soft">Next try ${fromNow(webhook.nextAttemptAt)}.</span>`,
  ];
}

export function lag(seconds: number): string {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200
    ? `${Math.round(seconds / 60)} min`
    : `${grouped(Math.round(seconds / 3600))} h`;
}
