import { type Content, type Html, html } from "./html.ts";

export type Tone = "plain" | "good" | "warn" | "bad";

export function badge(tone: Tone, text: string): Html {
  return html`<span class="badge ${tone}">${text}</span>`;
}

export function notice(tone: Tone, content: Content): Html {
  return html`<p class="notice ${tone}">${content}</p>`;
}

/** On a narrow screen each cell follows its heading, unless it is `text` that speaks for itself. */
type Column<Row> = [heading: string, cell: (row: Row) => Content, kind?: "number" | "text"];

export function table<Row>(rows: readonly Row[], columns: Column<Row>[]): Html {
  const headings = columns.map(
    ([heading, , kind]) => html`<th scope="col" class="${kind}">${heading}</th>`,
  );
  const cellsOf = (row: Row): Html[] =>
    columns.map(
      ([heading, cell, kind]) =>
        html`<td data-label="${heading}" class="${kind}">${cell(row)}</td>`,
    );
  return html`<table>
    <thead>
      <tr>
        ${headings}
      </tr>
    </thead>
    <tbody>
      ${rows.map(
        (row) =>
          html`<tr>
            ${cellsOf(row)}
          </tr>`,
      )}
    </tbody>
  </table>`;
}

/** Of Markdown it knows `code` and *stress*. A link becomes text, as the author is not trusted. */
export function prose(text: string | null | undefined): Content {
  return (text ?? "")
    .replace(/\[([^[\]]+)\]\((https?:[^()\s]+)\)/g, "$1 ($2)")
    .split(/(`[^`]+`|\*\w+\*)/)
    .map((part, at) => {
      if (at % 2 === 0) return part;
      const inner = part.slice(1, -1);
      return part.startsWith("`") ? html`<code>${inner}</code>` : html`<em>${inner}</em>`;
    });
}

export const MAX_SEARCH_LENGTH = 200;

interface Search {
  name: string;
  label: string;
  value: string;
  action?: string;
  /** Further parameters, which the search keeps. */
  hidden?: Record<string, number>;
}

/** The server searches, so it works without script. */
export function searchForm({ name, label, value, action = "?", hidden = {} }: Search): Html {
  return html`<form role="search" action="${action}">
    ${Object.entries(hidden).map(([key, kept]) => html`<input type="hidden" name="${key}" value="${kept}" />`)}
    <input
      type="search"
      name="${name}"
      value="${value}"
      aria-label="${label}"
      placeholder="${label}"
      maxlength="${MAX_SEARCH_LENGTH}"
    />
    <button class="quiet">Search</button>
  </form>`;
}

/** In UTC, to the minute unless it has seconds. */
export function moment(when: Date | string | number): Html {
  const iso = new Date(when).toISOString();
  const time = iso.slice(11, 19).replace(/:00$/, "");
  return html`<time datetime="${iso}">${iso.slice(0, 10)} ${time} UTC</time>`;
}

/** Names the day once if it can. */
export function period(from: string, to: string): Html {
  if (from.slice(0, 10) !== to.slice(0, 10)) return html`${moment(from)} to ${moment(to)}`;
  const text = `${from.slice(0, 10)} ${from.slice(11, 16)}–${to.slice(11, 16)} UTC`;
  return html`<time datetime="${from}">${text}</time>`;
}

const UNITS = [
  ["day", 86_400_000],
  ["hour", 3_600_000],
  ["minute", 60_000],
] as const;

const relativeTime = new Intl.RelativeTimeFormat("en");

/** Such as "3 hours ago" or "in 12 days". */
export function fromNow(when: Date | string): Html {
  const iso = new Date(when).toISOString();
  const ms = Date.parse(iso) - Date.now();
  const [unit, size] = UNITS.find(([, each]) => Math.abs(ms) >= each) ?? [];
  const near = ms > 0 ? "in a moment" : "just now";
  const text = unit ? relativeTime.format(Math.trunc(ms / size), unit) : near;
  return html`<time datetime="${iso}" title="${iso}">${text}</time>`;
}
