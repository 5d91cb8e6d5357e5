import { type Content, type Html, html } from "../html.ts";

/** Text, and the values in it that the reader must replace. */
export type Snippet = (string | { placeholder: string })[];

/** Enough of GraphQL, JSON, JavaScript and the shell for the examples, in the order of `CLASSES`. */
const TOKEN =
  /("(?:[^"\\\n]|\\.)*"(?=:)|\$\w+)|("(?:[^"\\\n]|\\.)*"|\b\d+\b(?![.:/]))|(^(?:query|mutation|subscription|curl)\b|\b(?:import|export|const|let|await|for|while|if|else)\b)/m;
const CLASSES = [undefined, "name", "value", "keyword"];

export function codeBlock(caption: string, snippet: string | Snippet): Html {
  return html`<figure>
    <figcaption>${caption}</figcaption>
    ${listing(snippet)}
  </figure>`;
}

/** For a further form of an example, which few need. */
export function foldedBlock(caption: string, snippet: Snippet): Html {
  return html`<details>
    <summary>${caption}</summary>
    ${listing(snippet)}
  </details>`;
}

function listing(snippet: string | Snippet): Html {
  const parts = [snippet]
    .flat()
    .map((part) =>
      typeof part === "string" ? coloured(part) : html`<mark>${part.placeholder}</mark>`,
    );
  return html`<pre tabindex="0"><code>${parts}</code></pre>`;
}

function coloured(text: string): Content {
  // Splitting gives the text between tokens, then each of the three groups, set or not.
  return (text.split(TOKEN) as (string | undefined)[]).map((part, at) => {
    const kind = CLASSES[at % CLASSES.length];
    return part && kind ? html`<span class="${kind}">${part}</span>` : part;
  });
}

/** An explanation, with its code beside it. */
export function besideCode(text: Content, code: Content): Html {
  return html`<div class="card operation">
    <div>${text}</div>
    <div class="example">${code}</div>
  </div>`;
}
