import { type Content, type Html, html } from "../html.ts";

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

/** Keeps a page short however many rows there are, and says what it left out. */
export function firstRows<Row>(
  rows: Row[],
  most: number,
  show: (rows: Row[]) => Html,
  command: string,
): Content {
  const more = rows.length - most;
  return [
    show(rows.slice(0, most)),
    more > 0 && remark(html`${more} more: <code>${command}</code>`),
  ];
}
