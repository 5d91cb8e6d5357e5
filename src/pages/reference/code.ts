import { type Content, type Html, html } from "../html.ts";

/** Enough of GraphQL, JSON and the shell to colour the examples, in the order of `CLASSES`. */
const TOKEN =
  /("(?:[^"\\]|\\.)*"(?=:)|\$\w+)|("(?:[^"\\]|\\.)*"|'[^']*'|\b\d[\d.]*\b)|^(query|mutation|subscription|curl)\b/;
const CLASSES = [undefined, "name", "value", "keyword"];

export function codeBlock(caption: string, text: string): Html {
  // Splitting gives the text between tokens, then each of the three groups, set or not.
  const coloured = (text.split(new RegExp(TOKEN, "m")) as (string | undefined)[]).map(
    (part, at): Content => {
      const kind = CLASSES[at % CLASSES.length];
      return part && kind ? html`<span class="${kind}">${part}</span>` : part;
    },
  );
  return html`<figure>
    <figcaption>${caption}</figcaption>
    <pre tabindex="0"><code>${coloured}</code></pre>
  </figure>`;
}
