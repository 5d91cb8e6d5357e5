// What is served, by which replicas, on which database.
import { compareVersions } from "../../common/versions.ts";
import { counted } from "../../common/words.ts";
import { stageOf } from "../../contract/lifecycle.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import type { GatewayReport } from "../../store/gateways.ts";
import { type Content, type Html, html } from "../html.ts";
import { badge, fromNow, moment, notice, period, table } from "../parts.ts";
import { healthOf, TONES } from "./health.ts";
import type { Overview, Stored } from "./overview.ts";
import { panel } from "./panel.ts";

const MAX_EXTENSIONS = 3;
const MAX_PROBLEMS = 8;

type Fact = [term: string, value: Content];

export function endpointCards(overview: Overview): Html {
  const { endpoints } = overview;
  const versions = endpoints
    .filter(({ settings }) => settings.kind === "version")
    .sort((a, b) => compareVersions(a.settings.name, b.settings.name));
  const internal = endpoints.filter((endpoint) => !versions.includes(endpoint));
  return html`<section class="endpoints" aria-label="Endpoints">
    ${[...versions, ...internal].map((endpoint) => endpointCard(endpoint, overview))}
  </section>`;
}

function endpointCard(endpoint: Endpoint, overview: Overview): Html {
  const { name, path } = endpoint.settings;
  const reports = (overview.stored?.gateways ?? []).flatMap(({ endpoints }) => endpoints);
  const { state, problems } = healthOf(endpoint, reports, overview.outages.get(name));
  const more = problems.length - MAX_PROBLEMS;
  const facts = factsOf(endpoint, overview).map(
    ([term, value]) =>
      value &&
      html`<dt>${term}</dt>
        <dd>${value}</dd>`,
  );
  return html`<article class="card">
    <header>
      <h2>${name}</h2>
      <code class="soft">${path}</code> ${badge(TONES[state], state)}
    </header>
    <dl>${facts}</dl>
    ${problems.slice(0, MAX_PROBLEMS).map((problem) => notice(TONES[state], problem))}
    ${more > 0 && notice(TONES[state], `${more} more in the log.`)}
  </article>`;
}

function factsOf({ settings, contract }: Endpoint, overview: Overview): Fact[] {
  const { stored, days, search, isCounting } = overview;
  const schemas: Fact = ["Schema", html`<code>${settings.schemas.join(", ")}</code>`];
  if (settings.kind === "internal") return [schemas, ["Contract", "none; it follows the database"]];
  if (!contract) return [schemas];
  const { sunset, brownouts = [], extensions = {} } = contract.lifecycle;
  const stage = stageOf(contract.lifecycle);
  const brownout = brownouts.find(({ to }) => Date.parse(to) > Date.now());
  const isUnpublished = stored?.published.includes(settings.name) === false;
  const traffic = stored?.traffic.totals.filter(({ version }) => version === settings.name);
  const calls = traffic?.reduce((sum, each) => sum + each.calls, 0) ?? 0;
  const partners = traffic?.length ?? 0;
  const extended = Object.entries(extensions).filter(([partner]) => !search || partner === search);
  const moreTime = [
    extended
      .slice(0, MAX_EXTENSIONS)
      .map(
        ([partner, until]) => html`<div>partner <bdi>${partner}</bdi>, to ${moment(until)}</div>`,
      ),
    extended.length > MAX_EXTENSIONS && `and ${extended.length - MAX_EXTENSIONS} more`,
  ];
  return [
    schemas,
    [
      "Contract",
      [stage === "deprecated" ? badge("warn", stage) : stage, isUnpublished && ", not published"],
    ],
    [
      "Sunset",
      sunset ? html`${moment(sunset)} <span class="soft">${fromNow(sunset)}</span>` : "not set",
    ],
    ["Brownout", brownout && period(brownout.from, brownout.to)],
    ["More time", extended.length > 0 && moreTime],
    [
      `${days} days`,
      isCounting &&
        !search &&
        traffic &&
        `${counted(calls, "operation")}, ${counted(partners, "partner")}`,
    ],
  ];
}

export function replicaPanel({ gateways, reloadGeneration }: Stored): Html {
  const lastReload = (gateway: GatewayReport): Content => [
    gateway.reloadedAt ? fromNow(gateway.reloadedAt) : "none",
    gateway.reloadGeneration < reloadGeneration && [" ", badge("warn", "behind")],
  ];
  // A replica reports on its schemas alone. Whether calls are answered is for the cards to say.
  const states = ({ endpoints }: GatewayReport): Content =>
    endpoints.map(({ name, state }) => [
      state === "serving"
        ? badge("plain", `${name} built`)
        : badge(TONES[state], `${name} ${state}`),
      " ",
    ]);
  return panel(
    "Replicas",
    html`<small>${gateways.length} running</small>`,
    table(gateways, [
      ["Replica", ({ id }) => html`<code>${id}</code>`],
      ["Host", ({ host, pid }) => html`${host} <span class="soft">pid ${pid}</span>`],
      ["Endpoints", states],
      ["Started", ({ startedAt }) => fromNow(startedAt), "number"],
      ["Last reload", lastReload, "number"],
    ]),
  );
}
