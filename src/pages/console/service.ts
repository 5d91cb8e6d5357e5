// What is served, by which replicas, on which database.
import { compareVersions } from "../../common/versions.ts";
import { counted } from "../../common/words.ts";
import { stageOf } from "../../contract/lifecycle.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import type { HistoryRow } from "../../migrate/index.ts";
import type { EndpointStatus, GatewayReport } from "../../store/gateways.ts";
import { type Content, type Html, html } from "../html.ts";
import { badge, count, fromNow, moment, notice, period, table, type Tone } from "../parts.ts";
import type { Overview, Stored } from "./overview.ts";
import { firstRows, panel, remark } from "./panel.ts";

const UNFOLDED_MIGRATIONS = 8;
const MAX_PROBLEMS = 8;

type Fact = [term: string, value: Content];

/** The worst first. */
const TONES: Record<EndpointStatus["state"], Tone> = {
  failed: "bad",
  drifted: "bad",
  stale: "warn",
  serving: "good",
  retired: "plain",
};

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

/** Shows the worst that any replica says, as a partner may be sent to any of them. */
function endpointCard(endpoint: Endpoint, overview: Overview): Html {
  const { name, path } = endpoint.settings;
  const reports = (overview.stored?.gateways ?? []).flatMap(({ endpoints }) => endpoints);
  const statuses = [endpoint.status, ...reports.filter((status) => status.name === name)];
  const order = Object.keys(TONES);
  const { state } = statuses.reduce((worst, each) =>
    order.indexOf(each.state) < order.indexOf(worst.state) ? each : worst,
  );
  const problems = [...new Set(statuses.flatMap((status) => status.problems))];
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

function factsOf({ settings, contract }: Endpoint, { stored, days, isCounting }: Overview): Fact[] {
  const schemas: Fact = ["Schema", html`<code>${settings.schemas.join(", ")}</code>`];
  if (settings.kind === "internal") return [schemas, ["Contract", "none; it follows the database"]];
  if (!contract) return [schemas];
  const { sunset, brownouts = [], extensions = {} } = contract.lifecycle;
  const stage = stageOf(contract.lifecycle);
  const brownout = brownouts.find(({ to }) => Date.parse(to) > Date.now());
  const isUnpublished = stored?.published.includes(settings.name) === false;
  const traffic = stored?.traffic.filter(({ version }) => version === settings.name);
  const calls = traffic?.reduce((sum, each) => sum + each.calls, 0) ?? 0;
  const partners = new Set(traffic?.map(({ partner }) => partner)).size;
  const extended = Object.entries(extensions).map(
    ([partner, until]) => html`<div>partner <bdi>${partner}</bdi>, to ${moment(until)}</div>`,
  );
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
    ["More time", extended.length > 0 && extended],
    [
      `${days} days`,
      isCounting && traffic && `${counted(calls, "operation")}, ${counted(partners, "partner")}`,
    ],
  ];
}

export function replicaPanel({ gateways, reloadGeneration }: Stored): Html {
  const lastReload = (gateway: GatewayReport): Content => [
    gateway.reloadedAt ? fromNow(gateway.reloadedAt) : "none",
    gateway.reloadGeneration < reloadGeneration && [" ", badge("warn", "behind")],
  ];
  const states = ({ endpoints }: GatewayReport): Content =>
    endpoints.map(({ name, state }) => [badge(TONES[state], `${name} ${state}`), " "]);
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

export function historyPanel({ history }: Stored): Html {
  if ("grant" in history) {
    const help = html`The serving login may not read the history. As its owner, run:
      <code>${history.grant}</code>`;
    return panel("Migrations", undefined, remark(help));
  }
  const script = (row: HistoryRow): Content => [
    html`<code>${row.script}</code> `,
    row.type === "DELETE" && badge("plain", "deleted"),
    !row.success && badge("bad", "failed"),
  ];
  const show = (rows: HistoryRow[]): Html =>
    table(rows, [
      ["File", script],
      ["By", ({ installedBy }) => installedBy],
      ["Took", ({ executionMs }) => `${count(executionMs)} ms`, "number"],
      ["Applied", ({ installedOn }) => moment(installedOn), "number"],
    ]);
  return panel(
    "Migrations",
    html`<small>Newest first</small>`,
    history.length > 0
      ? firstRows(history.toReversed(), UNFOLDED_MIGRATIONS, show, "stillgate migrate info")
      : remark("The serving login finds no history. If there is one, set migrations.schema."),
  );
}
