import { counted, shortened } from "../../common/words.ts";
import { html } from "../html.ts";
import type { Page } from "../page.ts";
import { prose, table } from "../parts.ts";
import { type Entry, framed, hrefOfPage, type Section, type Site } from "./site.ts";

const MAX_RESULTS = 50;

/** Finds the entries that have every word. Those that have them in their names come first. */
export function searchPage(site: Site, sections: Section[], search: string): Page {
  const words = search.toLowerCase().split(/\s+/).filter(Boolean);
  const has = (text: string): boolean => words.every((word) => text.toLowerCase().includes(word));
  const rank = ({ name, isMinor }: Entry): number =>
    name.toLowerCase() === words.join(" ") ? 0 : (has(name) ? 1 : 3) + Number(isMinor ?? false);
  const found = sections
    .flatMap(({ id, title, entries = [] }) =>
      [{ id, name: title } as Entry, ...entries].map((entry) => ({ ...entry, title })),
    )
    .filter(({ name, text = "" }) => words.length > 0 && has(`${name} ${text}`))
    .sort((a, b) => rank(a) - rank(b));
  const excerpt = ({ text = "" }: Entry): string => {
    const lines = text.split("\n");
    return shortened(lines.find(has) ?? lines[0] ?? "");
  };
  const results = table(found.slice(0, MAX_RESULTS), [
    ["Name", ({ id, name }) => html`<a href="${hrefOfPage(site, "")}#${id}">${name}</a>`],
    ["In", ({ title }) => html`<span class="soft">${title}</span>`, "text"],
    ["About", (entry) => prose(excerpt(entry)), "text"],
  ]);
  const cut = found.length > MAX_RESULTS && ` These are the first ${MAX_RESULTS}.`;
  const header = html`<h1>Search</h1>
    <p class="lead">${counted(found.length, "result")} for “${search}”.${cut}</p>
    ${found.length > 0 && html`<div class="card">${results}</div>`}`;
  return framed(site, "search", { header, sections: [], search });
}
