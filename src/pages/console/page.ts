import { html } from "../html.ts";
import { brand, dialog, page, type Page } from "../page.ts";
import { moment, notice, prose } from "../parts.ts";
import type { Overview } from "./overview.ts";
import { endpointCards, historyPanel, replicaPanel } from "./service.ts";
import { CONSOLE_STYLE } from "./style.ts";
import { deprecatedPanel, trafficPanel } from "./usage.ts";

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
          trafficPanel(overview, stored),
          deprecatedPanel(overview, stored),
          replicaPanel(stored),
          historyPanel(stored),
        ]
      }
    </main>`;
  return page("Stillgate console", body, CONSOLE_STYLE);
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
