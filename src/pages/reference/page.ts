import type { GraphQLSchema } from "graphql";
import type { Identity } from "../../auth/identity.ts";
import type { Refusal } from "../../common/refusal.ts";
import type { Config } from "../../config/config.ts";
import type { EndpointSettings } from "../../config/endpoints.ts";
import type { Lifecycle } from "../../contract/contract.ts";
import { stageOf, sunsetFor } from "../../contract/lifecycle.ts";
import { type Content, type Html, html } from "../html.ts";
import { brand, dialog, page, type Page } from "../page.ts";
import { badge, fromNow, moment, notice, period } from "../parts.ts";
import { errorSection } from "./errors.ts";
import { callingSection, limitSection, pagingSection, retrySection } from "./guide.ts";
import { schemaSections, type Section } from "./schema.ts";
import { REFERENCE_STYLE } from "./style.ts";

interface Link {
  name: string;
  href: string;
}

export interface Reference {
  settings: EndpointSettings;
  schema: GraphQLSchema;
  lifecycle: Lifecycle;
  reader: Identity;
  idempotency: Config["idempotency"];
  /** Where calls go, in full. */
  url: string;
  sdlHref: string;
  /** The reference of the version that follows. */
  successor: Link | undefined;
}

/** Every example is validated, which is too slow to repeat for each reader of a large schema. */
const lastSections = new WeakMap<Reference["settings"], [GraphQLSchema, Section[]]>();

export function referencePage(reference: Reference): Page {
  const { settings, schema, lifecycle, reader, url, sdlHref } = reference;
  const { name, limits } = settings;
  const last = lastSections.get(settings);
  const generated = last?.[0] === schema ? last[1] : schemaSections(schema, limits);
  lastSections.set(settings, [schema, generated]);
  const sections = [
    callingSection(settings, schema, url),
    pagingSection(settings),
    ...(schema.getMutationType() ? [retrySection(reference.idempotency)] : []),
    limitSection(settings, reader),
    ...generated,
    errorSection(),
  ];
  const isStable = stageOf(lifecycle) === "frozen";
  const body = html`<a class="skip button" href="#top">Skip to the content</a>
    <nav aria-label="Contents">
      ${brand(`API ${name}`, "reference")}
      <ul>
        ${sections.map(contentsEntry)}
      </ul>
    </nav>
    <main id="top">
      <header>
        <h1>API ${name} ${isStable ? badge("good", "stable") : badge("warn", "deprecated")}</h1>
        <p class="lead">
          This version is frozen: it may gain fields, but what works today works until it ends.
        </p>
        ${!isStable && ending(reference)}
        <div class="endpoint">
          <code class="card"><span class="soft">POST</span> ${url}</code>
          <a class="button" href="${sdlHref}" download="${name}.graphql">Download the schema</a>
        </div>
      </header>
      ${sections.map(
        ({ id, title, content }) =>
          html`<section id="${id}">
            <h2>${title}</h2>
            ${content}
          </section>`,
      )}
    </main>`;
  return page(`API ${name} reference`, body, REFERENCE_STYLE);
}

function contentsEntry({ id, title, entries = [] }: Section): Html {
  const inner = entries.map((each) => html`<li><a href="#${each.id}">${each.name}</a></li>`);
  return html`<li>
    <a href="#${id}">${title}</a>
    ${
      inner.length > 0 &&
      html`<ul>
        ${inner}
      </ul>`
    }
  </li>`;
}

/** The reader's own dates: one partner must not learn of another's extension. */
function ending({ settings: { name }, lifecycle, reader, successor }: Reference): Content {
  const advice = successor && html`Move to <a href="${successor.href}">${successor.name}</a>.`;
  if (!lifecycle.sunset)
    return notice("warn", html`<strong>${name} is deprecated.</strong> ${advice}`);
  const sunset = new Date(sunsetFor(lifecycle, reader.partner));
  const hasMoreTime = sunset.getTime() > sunsetFor(lifecycle);
  const brownouts = (hasMoreTime ? [] : (lifecycle.brownouts ?? []))
    .filter(({ to }) => Date.parse(to) > Date.now())
    .map(
      ({ from, to }) =>
        html` Before that, ${name} is switched off for a time: ${period(from, to)}.`,
    );
  return notice(
    "warn",
    html`<strong>${name} ends ${hasMoreTime && "for you "}on ${moment(sunset)}</strong>,
      ${fromNow(sunset)}, and answers 410 from then on. ${advice}${brownouts}`,
  );
}

/** What a person sees in place of the reference. */
export function refusalPage(version: string, refusal: Refusal, successor: Link | undefined): Page {
  const title: [string, string] = [`API ${version}`, "reference"];
  if (refusal.code === "UNAUTHENTICATED") {
    const help = html`<p>
        Reload this page, and give your API key as the password when your browser asks. The user
        name can stay empty.
      </p>
      <p class="soft">A program sends <code>Authorization: Bearer KEY</code>.</p>`;
    return dialog(title, "A valid key is needed", help);
  }
  const hasEnded = refusal.status === 410;
  const onward =
    hasEnded &&
    successor &&
    html`<p><a class="button" href="${successor.href}">Read about ${successor.name}</a></p>`;
  const heading = hasEnded ? `${version} is not in service` : "The reference cannot be shown";
  return dialog(title, heading, [html`<p>${refusal.message}</p>`, onward]);
}
