const MARKUP = Symbol("markup");

/** Markup that is safe to send. Only this file makes it. */
export interface Html {
  readonly [MARKUP]: string;
}

/** Text is escaped, a list is joined, and what is absent or false is left out. */
export type Content = Html | string | number | false | null | undefined | readonly Content[];

/** A template whose values stay text, between tags and in quoted attributes. */
export function html(parts: TemplateStringsArray, ...values: Content[]): Html {
  // The template's own indentation would be a third of a page.
  const trimmed = parts.map((part) => part.replace(/\n\s+/g, "\n"));
  return { [MARKUP]: trimmed.reduce((all, part, at) => all + render(values[at - 1]) + part) };
}

/** For the project's own CSS, whose quotes and brackets a browser would not unescape. */
export function styleElement(css: string): Html {
  return { [MARKUP]: `<style>${css}</style>` };
}

/** The same for the project's own script. */
export function scriptElement(code: string): Html {
  return { [MARKUP]: `<script type="module">${code}</script>` };
}

export function render(content: Content): string {
  if (content == null || content === false) return "";
  if (typeof content !== "object") {
    return String(content).replace(/[&<>"']/g, (sign) => `&#${sign.charCodeAt(0)};`);
  }
  return MARKUP in content ? content[MARKUP] : content.map(render).join("");
}
