import { createHash } from "node:crypto";
import { type Content, type Html, html, render, styleElement } from "./html.ts";
import { BASE_STYLE } from "./style.ts";

export interface Page {
  text: string;
  /** A Content-Security-Policy that admits the page's own style, and no script at all. */
  policy: string;
}

const LOGO = html`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32" aria-hidden="true">
  <rect width="32" height="32" rx="8" fill="#0f7f6f" />
  <path
    d="M8.5 24v-9a7.5 7.5 0 0 1 15 0v9M16 16v8"
    fill="none"
    stroke="#fff"
    stroke-width="3"
    stroke-linecap="round"
  />
</svg>`;

/** All in one response, so that it needs no further path to be routed or rewritten. */
export function page(title: string, body: Html, ownStyle = ""): Page {
  const style = BASE_STYLE + ownStyle;
  const document = html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title}</title>
        <link rel="icon" href="data:image/svg+xml,${encodeURIComponent(render(LOGO))}" />
        ${styleElement(style)}
      </head>
      <body>
        ${body}
      </body>
    </html>`;
  const policy = [
    "default-src 'none'",
    `style-src 'sha256-${createHash("sha256").update(style).digest("base64")}'`,
    "img-src data:",
    "form-action 'self'",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ];
  return { text: render(document), policy: policy.join("; ") };
}

export function brand(name: string, part: string): Html {
  return html`<span class="brand">${LOGO} ${name} <span class="soft">${part}</span></span>`;
}

/** A page with one thing to say or ask. */
export function dialog([name, part]: [string, string], heading: string, content: Content): Page {
  const body = html`<main class="dialog">
    ${brand(name, part)}
    <div class="card">
      <h1>${heading}</h1>
      ${content}
    </div>
  </main>`;
  return page(`${heading} · ${name} ${part}`, body);
}
