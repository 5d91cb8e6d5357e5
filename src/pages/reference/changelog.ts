import { CHANGE_HEADINGS, type VersionChange } from "../../contract/changes.ts";
import type { Edition } from "../../store/editions.ts";
import { type Content, type Html, html } from "../html.ts";
import type { Page } from "../page.ts";
import { moment, notice, prose } from "../parts.ts";
import { deprecationSection } from "./schema.ts";
import { ending, framed, hrefOfPage, type Section, type Site } from "./site.ts";

export interface Changelog {
  /** Undefined if they cannot be read. */
  editions: Edition<VersionChange>[] | undefined;
  /** To the successor. Undefined if there is none, or the reader may not see it. */
  changes: VersionChange[] | undefined;
}

interface Event {
  at: Date;
  /** Where only the day is known. */
  day?: string;
  content: Content;
}

const WITHIN_A_VERSION = { ...CHANGE_HEADINGS, breaking: "Taken out" };

export function changelogPage(site: Site, { editions, changes }: Changelog): Page {
  const sections = [
    ...nextSection(site, changes),
    ...deprecationSection(site.schema, hrefOfPage(site, "")),
    historySection(site, editions),
  ];
  return framed(site, "changelog", { header: [html`<h1>Changelog</h1>`, ending(site)], sections });
}

function nextSection(site: Site, changes: Changelog["changes"]): Section[] {
  if (!site.successor) return [];
  const [from, to] = [site.settings.name, site.successor.name];
  const summary = changes?.some(({ kind }) => kind === "breaking")
    ? html`Some calls must change. <a href="${hrefOfPage(site, "account")}">See which of yours</a>.`
    : `Every call that is valid in ${from} is valid in ${to}.`;
  const content = changes
    ? [
        html`<p>${summary}</p>`,
        changes.length > 0 &&
          html`<article class="card">${changeLists(changes, CHANGE_HEADINGS)}</article>`,
      ]
    : html`<p>To see what ${to} changes, read this page with a key that may call both.</p>`;
  return [{ id: "next", title: `From ${from} to ${to}`, content }];
}

function historySection({ settings, lifecycle }: Site, editions: Changelog["editions"]): Section {
  const { deprecated, retirements = [] } = lifecycle;
  const events: Event[] = [
    ...(editions ?? []).map(({ publishedAt, changes }) => ({
      at: publishedAt,
      content:
        changes.length > 0
          ? changeLists(changes, WITHIN_A_VERSION)
          : html`<p>${settings.name} was published.</p>`,
    })),
    ...retirements.map(({ name, on, with: rest }) => ({
      at: new Date(on),
      day: on,
      content: html`<p>
        Retired: ${prose([name, ...rest].map((each) => `\`${each}\``).join(", "))}.
      </p>`,
    })),
    ...(deprecated
      ? [{ at: new Date(deprecated), content: html`<p>${settings.name} was deprecated.</p>` }]
      : []),
  ];
  const content = [
    !editions && notice("warn", "The additions cannot be read just now."),
    editions && events.length === 0 && html`<p>No change has been recorded.</p>`,
    events
      .sort((a, b) => b.at.getTime() - a.at.getTime())
      .map(
        ({ at, day, content }) =>
          html`<article class="card">
            <h3>${day ?? moment(at)}</h3>
            ${content}
          </article>`,
      ),
  ];
  return { id: "history", title: "History", content };
}

function changeLists(changes: VersionChange[], headings: typeof CHANGE_HEADINGS): Html[] {
  return Object.entries(headings).flatMap(([kind, heading]) => {
    const items = changes
      .filter((change) => change.kind === kind)
      .map(({ coordinate, advice }) => html`<li><code>${coordinate}</code> ${prose(advice)}</li>`);
    return items.length > 0
      ? html`<h4>${heading}</h4>
          <ul>
            ${items}
          </ul>`
      : [];
  });
}
