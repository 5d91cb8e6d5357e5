import { createHash } from "node:crypto";
import { type Content, type Html, html, render, scriptElement, styleElement } from "./html.ts";
import { BASE_STYLE } from "./style.ts";

export interface Page {
  text: string;
  /** A Content-Security-Policy that admits the page's own style and script, and no other's. */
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
export function page(title: string, body: Html, ownStyle = "", script?: string): Page {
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
        ${body} ${script && scriptElement(script)}
      </body>
    </html>`;
  const policy = [
    "default-src 'none'",
    ...(script ? scriptedPolicy(script) : [`style-src ${hashOf(style)}`, "form-action 'self'"]),
    "img-src data:",
    "base-uri 'none'",
    "frame-ancestors 'none'",
  ];
  return { text: render(document), policy: policy.join("; ") };
}

/** The explorer's editor writes styles as it runs. With no other host admitted, they can leak nothing. */
function scriptedPolicy(script: string): string[] {
  return [
    `script-src 'self' ${hashOf(script)}`,
    "style-src 'self' 'unsafe-inline'",
    "font-src 'self' data:",
    "connect-src 'self'",
    "form-action 'none'",
  ];
}

function hashOf(text: string): string {
  return `'sha256-${createHash("sha256").update(text).digest("base64")}'`;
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
