import { type Content, html } from "../html.ts";
import { brand, page, type Page } from "../page.ts";
import { EXPLORER_SCRIPT } from "./script.ts";

/** An endpoint that the explorer may call. */
export interface Target {
  name: string;
  href: string;
  isInternal?: boolean;
  /** To start with, on a developer's own machine. */
  token?: string | undefined;
}

export interface Explorer {
  title: string;
  links?: Content;
  /** The folder of GraphiQL's files, with its closing slash. */
  assets: string;
  targets: Target[];
  /** It replaces what the editor held last only if it `isAskedFor`. */
  example: { query: string; variables?: string | undefined; isAskedFor?: boolean };
}

const STYLE = `
body { display: flex; flex-direction: column; height: 100dvh; }
.bar { display: flex; flex-wrap: wrap; align-items: center; gap: 0.5rem 1.25rem; padding: 0.6rem 1rem; font-size: 0.875rem; }
.bar nav { display: flex; flex-wrap: wrap; gap: 0.9rem; margin-right: auto; }
.bar nav a { color: var(--soft); text-decoration: none; }
.bar nav [aria-current="page"] { color: var(--ink); font-weight: 600; }
.bar form:not([hidden]) { display: flex; flex: 0 1 28rem; gap: 0.4rem; }
.bar input { flex: 1; }
.bar :is(input, select, button) { padding: 0.3rem 0.7rem; border-radius: 8px; font-size: 0.875rem; }
.bar :is(select, button) { flex: none; }
body > .notice { padding: 0.4rem 1rem; border-radius: 0; font-size: 0.875rem; }
#explorer { flex: 1; min-height: 0; }
#explorer > noscript { display: block; padding: 1rem; }
:where(#explorer) * { min-width: revert; }
:where(#explorer) :is(button, input, label) { all: revert; }
.graphiql-logo, .graphiql-footer { display: none; }
@media (max-width: 40rem) {
  .bar form:not([hidden]) { flex-grow: 1; }
  #explorer .graphiql-main, #explorer #graphiql-session { flex-direction: column; }
  #explorer #graphiql-session > *, #explorer .graphiql-main > * { min-height: 0; min-width: 0; }
}
`;

/** GraphiQL, in Ruru's build. Its links are relative, so it works under any prefix. */
export function explorerPage({ title, links, ...settings }: Explorer): Page {
  const { targets, assets } = settings;
  const options = targets.map(({ name }) => html`<option>${name}</option>`);
  const label = targets.some(({ isInternal }) => isInternal) ? "Token or API key" : "Your API key";
  // The field has no name, so no form can ever put the key into a URL.
  const body = html`<link rel="stylesheet" href="${assets}ruru.css" />
    <header class="bar">
      ${brand(title, "explorer")}
      <nav aria-label="Pages">${links}</nav>
      <form id="credential" hidden>
        ${
          targets.length > 1 &&
          html`<select id="target" aria-label="Endpoint">
            ${options}
          </select>`
        }
        <input
          id="key"
          type="password"
          autocomplete="off"
          aria-label="${label}"
          placeholder="${label}"
        />
        <button>Use</button>
      </form>
    </header>
    <p class="notice warn"><strong>This is not a sandbox.</strong> A mutation changes real data.</p>
    <main id="explorer" data-settings="${JSON.stringify(settings)}">
      <noscript>The explorer needs JavaScript. The other pages do not.</noscript>
    </main>`;
  return page(`${title} · Explorer`, body, STYLE, EXPLORER_SCRIPT);
}
