import type { GraphQLSchema } from "graphql";
import type { Refusal } from "../../common/refusal.ts";
import { stageOf } from "../../contract/lifecycle.ts";
import { html } from "../html.ts";
import { dialog, type Page } from "../page.ts";
import { badge, notice } from "../parts.ts";
import { errorSection } from "./errors.ts";
import { feedSections } from "./feed.ts";
import {
  failingSection,
  firstCallSection,
  limitSection,
  pagingSection,
  retrySection,
} from "./guide.ts";
import { operationSections } from "./operations.ts";
import type { Raised } from "./raised.ts";
import { codegenSection } from "./scalars.ts";
import { typeSections } from "./schema.ts";
import { ending, framed, hrefOfPage, type Link, type Section, type Site } from "./site.ts";

export interface Reference extends Site {
  live: GraphQLSchema;
  raised: Raised | undefined;
}

/** They are too slow to write anew for each reader of a large schema. */
const lastSections = new WeakMap<GraphQLSchema, { key: string; sections: Section[] }>();

function generatedSections(reference: Reference): Section[] {
  const { schema, live, urls, raised } = reference;
  const key = JSON.stringify([urls, hrefOfPage(reference, "explorer"), raised?.size]);
  const last = lastSections.get(live);
  if (last?.key === key) return last.sections;
  const sections = [...operationSections(reference, raised), ...typeSections(schema)];
  lastSections.set(live, { key, sections });
  return sections;
}

export function referenceSections(reference: Reference): Section[] {
  const { schema, live, settings, config, raised } = reference;
  return [
    firstCallSection(reference),
    pagingSection(settings),
    failingSection(),
    ...(schema.getMutationType() ? [retrySection(config.idempotency)] : []),
    ...feedSections(reference),
    codegenSection(schema, live),
    ...generatedSections(reference),
    errorSection(schema, raised),
    limitSection(reference),
  ];
}

export function referencePage(reference: Reference): Page {
  const {
    settings: { name },
    lifecycle,
    urls,
    hrefOf,
    raised,
  } = reference;
  const isStable = stageOf(lifecycle) === "frozen";
  const header = html`<h1>
      API ${name} ${isStable ? badge("good", "stable") : badge("warn", "deprecated")}
    </h1>
    <p class="lead">
      This version is frozen: it may gain fields, but what works today works until it ends.
    </p>
    ${ending(reference)}
    ${!raised && notice("warn", "Each operation's own error codes cannot be read just now. Reload in a moment.")}
    <div class="endpoint">
      <code class="card"><span class="soft">POST</span> ${urls.graphql}</code>
      <a class="button" href="${hrefOf("schema.graphql")}" download="${name}.graphql"
        >Download the schema</a
      >
    </div>`;
  return framed(reference, "", { header, sections: referenceSections(reference) });
}

/** For someone who has only the gateway's address. */
export function versionsPage(versions: Link[]): Page {
  const links = versions.map(
    ({ name, href }) => html`<p><a href="${href}">The docs of ${name}</a></p>`,
  );
  return dialog(["API", "docs"], "Choose a version", links);
}

/** What a person sees in place of a page. */
export function refusalPage(
  site: Pick<Site, "settings" | "hrefOf" | "successor">,
  refusal: Refusal,
): Page {
  const { settings, successor } = site;
  const title: [string, string] = [`API ${settings.name}`, "docs"];
  if (refusal.code === "UNAUTHENTICATED") {
    const help = html`<p>
        Reload this page, and give your API key as the password when your browser asks. The user
        name can stay empty.
      </p>
      <p class="soft">A program sends <code>Authorization: Bearer KEY</code>.</p>`;
    return dialog(title, "A valid key is needed", help);
  }
  const message = html`<p>${refusal.message}</p>`;
  if (refusal.status !== 410) return dialog(title, "This page cannot be shown", message);
  return dialog(title, `${settings.name} is not in service`, [
    message,
    html`<p><a href="${hrefOfPage(site, "account")}">See what you must change</a></p>`,
    successor &&
      html`<p><a class="button" href="${successor.href}">Read about ${successor.name}</a></p>`,
  ]);
}
