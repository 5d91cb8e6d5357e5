import { CHART_STYLE } from "../chart.ts";
import { type Html, html } from "../html.ts";
import { brand, dialog, page, type Page } from "../page.ts";
import { moment, notice, prose, searchForm } from "../parts.ts";
import { feedPanel } from "./feed.ts";
import { historyPanel, verdictPanel } from "./migrations.ts";
import type { Overview, View } from "./overview.ts";
import { viewHref } from "./panel.ts";
import { endpointCards, replicaPanel } from "./service.ts";
import { CONSOLE_STYLE } from "./style.ts";
import { deprecatedPanel, endingPanels, failurePanel, trafficPanel } from "./usage.ts";

export const PERIODS = [7, 30, 90];

export function consolePage(overview: Overview, { isSignedIn }: { isSignedIn: boolean }): Page {
  const { stored, problem } = overview;
  const signOut = html`<form method="post" action="sign-out">
    <button class="quiet">Sign out</button>
  </form>`;
  const body = html`<header class="bar">
      <h1>${brand("Stillgate", "console")}</h1>
      <small>${moment(Date.now())}</small>
      ${isSignedIn && signOut}
    </header>
    <main>
      ${problem && notice("bad", [prose(problem), " This is what this replica knows by itself."])}
      ${endpointCards(overview)}
      ${
        stored && [
          tools(overview),
          trafficPanel(overview, stored),
          failurePanel(overview, stored),
          endingPanels(overview, stored),
          deprecatedPanel(overview, stored),
          feedPanel(overview, stored),
          verdictPanel(stored),
          historyPanel(stored),
          replicaPanel(stored),
        ]
      }
    </main>`;
  return page("Stillgate console", body, CONSOLE_STYLE + CHART_STYLE);
}

function tools({ days, search }: View): Html {
  const periods = PERIODS.map(
    (each) =>
      html`<a href="${viewHref(each, search)}" aria-current="${String(each === days)}"
        >${each} days</a
      >`,
  );
  return html`<div class="tools">
    ${searchForm({ name: "partner", label: "A partner's id or name", value: search, hidden: { days } })}
    ${search && html`<a href="${viewHref(days, "")}">All partners</a>`}
    <nav aria-label="Period">${periods}</nav>
  </div>`;
}

export function signInPage(problem?: string): Page {
  const form = html`<form method="post" action="sign-in">
    ${problem && html`<div role="alert">${notice("bad", problem)}</div>`}
    <input hidden name="username" value="ops" autocomplete="username" />
    <label>
      Ops token
      <input type="password" name="token" autocomplete="current-password" required autofocus />
    </label>
    <button>Sign in</button>
    <small>The value of <code>OPS_TOKEN</code> on this gateway.</small>
  </form>`;
  return dialog(["Stillgate", "console"], "Sign in", form);
}
