// What a version's pages share: who reads them, and the frame around each.
import type { GraphQLSchema } from "graphql";
import type { Identity } from "../../auth/identity.ts";
import type { Config } from "../../config/config.ts";
import type { EndpointSettings } from "../../config/endpoints.ts";
import type { Lifecycle } from "../../contract/contract.ts";
import { stageOf, sunsetFor } from "../../contract/lifecycle.ts";
import { CHART_STYLE } from "../chart.ts";
import { type Content, type Html, html } from "../html.ts";
import { brand, page, type Page } from "../page.ts";
import { fromNow, moment, notice, period, prose, searchForm } from "../parts.ts";
import { REFERENCE_STYLE } from "./style.ts";

/** By their paths below `docs`. */
export const PAGES = {
  "": "Reference",
  explorer: "Explorer",
  changelog: "Changelog",
  account: "Your usage",
  search: "Search",
};

export type PageName = keyof typeof PAGES;

export interface Link {
  name: string;
  href: string;
}

export interface Site {
  config: Config;
  settings: EndpointSettings;
  schema: GraphQLSchema;
  lifecycle: Lifecycle;
  reader: Identity;
  /** Where GraphQL calls go, and what REST's paths follow, in full. */
  urls: { graphql: string; base: string };
  /** From the page that is being read, to a path beside the endpoint such as `docs/changelog`. */
  hrefOf: (path: string) => string;
  /** The reference of the version that follows. */
  successor: Link | undefined;
}

/** What the index lists and the search finds. */
export interface Entry {
  id: string;
  name: string;
  /** Its other words, the most telling first. */
  text?: string;
  /** It is found, but too minor for the index. */
  isMinor?: boolean;
}

export interface Section {
  id: string;
  title: string;
  content: Content;
  entries?: Entry[];
}

export function hrefOfPage({ hrefOf }: Pick<Site, "hrefOf">, name: PageName): string {
  return hrefOf(name ? `docs/${name}` : "docs");
}

export function paragraphs(notes: (string | false | null | undefined)[]): Html[] {
  return notes.flatMap((note) => (note ? html`<p>${prose(note)}</p>` : []));
}

export function pageLinks(site: Site, current: PageName): Html[] {
  return (["", "explorer", "changelog", "account"] as const).map(
    (name) =>
      html`<a href="${hrefOfPage(site, name)}" aria-current="${name === current ? "page" : "false"}"
        >${PAGES[name]}</a
      >`,
  );
}

interface Parts {
  header: Content;
  sections: Section[];
  search?: string;
}

export function framed(
  site: Site,
  current: PageName,
  { header, sections, search = "" }: Parts,
): Page {
  const name = `API ${site.settings.name}`;
  const action = hrefOfPage(site, "search");
  const index = html`<ul>
    ${sections.map(indexEntry)}
  </ul>`;
  // No style can open a closed <details>, so a wide screen has an index of its own.
  const body = html`<a class="skip button" href="#top">Skip to the content</a>
    <nav id="index" aria-label="Contents">
      ${brand(name, "docs")}
      <div class="pages">${pageLinks(site, current)}</div>
      ${searchForm({ name: "q", label: "Name or code", value: search, action })}
      <div class="wide">${index}</div>
      ${
        current === "" &&
        html`<details class="narrow">
          <summary>Index</summary>
          ${index}
        </details>`
      }
    </nav>
    <main id="top">
      <header>${header}</header>
      ${sections.map(
        ({ id, title, content }) =>
          html`<section id="${id}">
            <h2>${title}</h2>
            ${content}
          </section>`,
      )}
    </main>
    ${current === "" && html`<a class="narrow back button" href="#index">Index</a>`}`;
  return page(`${name} · ${PAGES[current]}`, body, REFERENCE_STYLE + CHART_STYLE);
}

function indexEntry({ id, title, entries = [] }: Section): Html {
  const inner = entries
    .filter(({ isMinor }) => !isMinor)
    .map((each) => html`<li><a href="#${each.id}">${each.name}</a></li>`);
  return html`<li>
    <a href="#${id}">${title}</a>${
      inner.length > 0 &&
      html`<ul>
        ${inner}
      </ul>`
    }
  </li>`;
}

/** The reader's own dates: one partner must not learn of another's extension. */
export function ending(site: Site): Content {
  const {
    settings: { name },
    lifecycle,
    reader,
    successor,
  } = site;
  if (stageOf(lifecycle) === "frozen") return false;
  const advice =
    successor &&
    html`Move to <a href="${successor.href}">${successor.name}</a>, and see
      <a href="${hrefOfPage(site, "account")}">what you must change</a>.`;
  if (!lifecycle.sunset)
    return notice("warn", html`<strong>${name} is deprecated.</strong> ${advice}`);
  const sunset = new Date(sunsetFor(lifecycle, reader.partner));
  const hasMoreTime = sunset.getTime() > sunsetFor(lifecycle);
  const brownouts = (hasMoreTime ? [] : (lifecycle.brownouts ?? []))
    .filter(({ to }) => Date.parse(to) > Date.now())
    .map(
      ({ from, to }) =>
        html` Before that, ${name} is switched off for a time: ${period(from, to)}.`,
    );
  const ends = sunset.getTime() > Date.now() ? "ends" : "ended";
  return notice(
    "warn",
    html`<strong>${name} ${ends} ${hasMoreTime && "for you "}on ${moment(sunset)}</strong>,
      ${fromNow(sunset)}, and answers 410 from then on. ${advice}${brownouts}`,
  );
}
