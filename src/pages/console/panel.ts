import { type Content, type Html, html } from "../html.ts";

const MAX_ROWS = 200;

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
  const folded = rows.slice(most, MAX_ROWS);
  const left = rows.length - MAX_ROWS;
  return [
    show(rows.slice(0, most)),
    folded.length > 0 &&
      html`<details>
        <summary>${folded.length} more</summary>
        ${show(folded)}
      </details>`,
    left > 0 && remark(html`${left} are left out. For all of them: <code>${command}</code>`),
  ];
}
