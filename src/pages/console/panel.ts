import { grouped } from "../../common/words.ts";
import { type Content, type Html, html } from "../html.ts";
import { prose } from "../parts.ts";

const UNFOLDED_ROWS = 8;
const MAX_ROWS = 100;

export const NARROW = "Search for a partner to see its rows.";
export const TOO_OLD = "The database does not record this yet. Run `stillgate migrate`.";

export function panel(title: string, aside: Content, content: Content): Html {
  return html`<section class="card">
    <header>
      <h2>${title}</h2>
      ${aside}
    </header>
    ${content}
  </section>`;
}

export function remark(content: Content): Html {
  return html`<p class="remark soft">${content}</p>`;
}

/** Keeps a page short however many rows there are, and says how to reach what it left out. */
export function firstRows<Row>(
  rows: Row[],
  show: (rows: Row[]) => Html,
  advice: string,
  unfolded = UNFOLDED_ROWS,
): Content {
  const folded = rows.slice(unfolded, MAX_ROWS);
  const left = rows.length - MAX_ROWS;
  return [
    show(rows.slice(0, unfolded)),
    folded.length > 0 &&
      html`<details>
        <summary>${grouped(rows.length - unfolded)} more</summary>
        ${show(folded)} ${left > 0 && remark(prose(`${grouped(left)} are left out. ${advice}`))}
      </details>`,
  ];
}

export function viewHref(days: number, partner: string): string {
  return `?${new URLSearchParams({ days: String(days), ...(partner && { partner }) }).toString()}`;
}

/** Leads to the console for this partner alone. */
export function partnerLink(partner: string, names: Map<string, string>, days: number): Html {
  const name = names.get(partner);
  const named = name && html`<span class="soft"> · <bdi>${name}</bdi></span>`;
  return html`<a class="partner" href="${viewHref(days, partner)}"
    ><bdi>${partner}</bdi>${named}</a
  >`;
}
