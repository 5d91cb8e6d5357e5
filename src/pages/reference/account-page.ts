import { counted, grouped } from "../../common/words.ts";
import type { Webhook } from "../../store/webhooks.ts";
import { deprecationsIn } from "../../usage/coordinates.ts";
import { trafficChart } from "../chart.ts";
import { type Content, type Html, html } from "../html.ts";
import type { Page } from "../page.ts";
import { badge, fromNow, notice, prose, table } from "../parts.ts";
import { lag, receiverOf, webhookState } from "../webhooks.ts";
import { type Account, ACCOUNT_DAYS } from "./account.ts";
import { limitSection } from "./guide.ts";
import { ending, framed, hrefOfPage, type Section, type Site } from "./site.ts";

const MAX_ROWS = 200;
const PERIOD = `in the last ${ACCOUNT_DAYS} days`;

export function accountPage(site: Site, account: Account): Page {
  const { settings, config, reader } = site;
  const header = html`<h1>Your usage</h1>
    <p class="lead">
      Partner <bdi>${account.partner}</bdi> on ${settings.name}, over all its keys.
      ${reader.readOnly && "The key that you are using cannot run mutations."}
    </p>
    ${ending(site)}`;
  const counts = [
    ...breakageSection(site, account),
    callSection(site, account),
    failureSection(site, account),
  ];
  const uncounted = html`<p>Calls are not counted here, so this cannot be told.</p>`;
  const sections = [
    ...counts.map((each) => (config.usage.enabled ? each : { ...each, content: uncounted })),
    { id: "webhooks", title: "Webhook deliveries", content: deliveries(account.webhooks) },
    limitSection(site),
  ];
  return framed(site, "account", { header, sections });
}

function card(content: Content): Html {
  return html`<div class="card">${content}</div>`;
}

function breakageSection(site: Site, account: Account): Section[] {
  const next = site.successor?.name;
  return next
    ? [{ id: "next", title: `Will ${next} break me?`, content: verdictOn(next, site, account) }]
    : [];
}

function verdictOn(next: string, site: Site, { breakages, traffic }: Account): Content {
  if (!breakages)
    return html`<p>To find out, read this page with a key that may also call ${next}.</p>`;
  const rest = html`<p>
    A call that you make more rarely is not among these. The
    <a href="${hrefOfPage(site, "changelog")}#next">changelog</a> has every difference, and any
    change of meaning.
  </p>`;
  if (traffic.totals.length === 0)
    return [notice("plain", `No call of yours was counted ${PERIOD}.`), rest];
  if (breakages.length === 0)
    return [notice("good", `No. Your calls ${PERIOD} use nothing that ${next} breaks.`), rest];
  const answer = breakages.some(({ isCertain }) => isCertain) ? "Yes" : "Perhaps";
  const rows = table(breakages.slice(0, MAX_ROWS), [
    [
      "Change",
      ({ coordinate, advice, isCertain }) =>
        html`<code>${coordinate}</code> ${prose(advice)}
          ${!isCertain && badge("plain", "depends on what you send")}`,
    ],
    ["You called", ({ called }) => html`<code>${called}</code>`],
    ["Calls", ({ calls }) => grouped(calls), "number"],
    ["Last call", ({ lastCalledAt }) => fromNow(lastCalledAt), "number"],
  ]);
  return [
    notice(
      "warn",
      `${answer}. Your calls ${PERIOD} meet ${counted(breakages.length, "breaking change")}.`,
    ),
    card(rows),
    rest,
  ];
}

function callSection({ schema }: Site, { traffic, calls }: Account): Section {
  const total = traffic.totals[0]?.calls ?? 0;
  const rows = table(calls.toSorted((a, b) => b.calls - a.calls).slice(0, MAX_ROWS), [
    [
      "Field",
      ({ coordinate }) =>
        html`<code>${coordinate}</code>
          ${deprecationsIn(schema).has(coordinate) && badge("warn", "deprecated")}`,
    ],
    ["Calls", (row) => grouped(row.calls), "number"],
    ["Last call", ({ lastCalledAt }) => fromNow(lastCalledAt), "number"],
  ]);
  const content = [
    html`<p>${counted(total, "operation")} ${PERIOD}.</p>`,
    total > 0 && card([trafficChart(traffic, ACCOUNT_DAYS), rows]),
  ];
  return { id: "calls", title: "Calls", content };
}

function failureSection(site: Site, { failures }: Account): Section {
  const rows = table(failures.slice(0, MAX_ROWS), [
    [
      "Code",
      ({ code }) => html`<a href="${hrefOfPage(site, "")}#error-${code}"><code>${code}</code></a>`,
    ],
    ["Last request", ({ lastRequestId }) => html`<code class="soft">${lastRequestId}</code>`],
    ["Requests", ({ calls }) => grouped(calls), "number"],
    ["Last", ({ lastFailedAt }) => fromNow(lastFailedAt), "number"],
  ]);
  const content = failures.length > 0 ? card(rows) : html`<p>No request has failed ${PERIOD}.</p>`;
  return { id: "errors", title: "Errors", content };
}

function deliveries(webhooks: Webhook[]): Content {
  if (webhooks.length === 0) return html`<p>You have no webhook on this version.</p>`;
  return webhooks.slice(0, MAX_ROWS).map(
    (webhook) =>
      html`<h3>${receiverOf(webhook)}</h3>
        <p>${webhookState(webhook)} It is ${lag(webhook.lagSeconds)} behind.</p>
        ${
          webhook.attempts.length > 0 &&
          card(
            table(webhook.attempts, [
              ["Event", ({ type, id }) => html`${type} <code class="soft">${id}</code>`],
              ["Outcome", ({ error }) => error ?? badge("good", "delivered"), "text"],
              ["Sent", ({ at }) => fromNow(at), "number"],
            ]),
          )
        }`,
  );
}
