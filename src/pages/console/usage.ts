import { compareVersions } from "../../common/versions.ts";
import type { UsageTotal } from "../../store/usage.ts";
import type { UsageRow } from "../../usage/report.ts";
import { type Content, type Html, html } from "../html.ts";
import { count, fromNow, prose, table } from "../parts.ts";
import { barChart, type Series } from "./chart.ts";
import type { Overview, Stored } from "./overview.ts";
import { firstRows, panel, remark } from "./panel.ts";

export const PERIODS = [7, 30, 90];
/** Partners with a colour of their own; the rest share the next. */
const COLOURS = 5;
const UNFOLDED_ROWS = 10;
const DAY_MS = 86_400_000;
const NOT_COUNTING = "`usage.enabled` is off, so calls go uncounted.";

interface Caller extends Series {
  versions: Set<string>;
  calls: number;
  lastCalledAt: Date;
}

export function trafficPanel({ days, isCounting }: Overview, { traffic, labels }: Stored): Html {
  const periods = PERIODS.map(
    (each) =>
      html`<a href="?days=${each}" aria-current="${String(each === days)}">${each} days</a>`,
  );
  const aside = html`<nav aria-label="Period">${periods}</nav>`;
  if (traffic.length === 0) {
    const why = isCounting ? `No partner has called in ${days} days.` : NOT_COUNTING;
    return panel("Traffic by partner", aside, remark(prose(why)));
  }

  const dates = Array.from({ length: days }, (_, at) =>
    new Date(Date.now() - (days - 1 - at) * DAY_MS).toISOString().slice(0, 10),
  );
  const callers = callersOf(traffic, dates);
  const rest = callers.slice(COLOURS);
  const others = dates.map((_, at) => rest.reduce((sum, each) => sum + (each.values[at] ?? 0), 0));
  const chart = barChart(dates, [
    ...callers.slice(0, COLOURS).map(({ name, values }) => ({ name: `Partner ${name}`, values })),
    { name: "Others", values: others },
  ]);
  const swatch = (caller: Caller): Html =>
    html`<span class="swatch series-${Math.min(callers.indexOf(caller), COLOURS)}"></span>`;
  const legend = (rows: Caller[]): Html =>
    table(rows, [
      ["Partner", (caller) => [swatch(caller), partnerName(caller.name, labels)]],
      ["Versions", ({ versions }) => [...versions].sort(compareVersions).join(", ")],
      ["Operations", ({ calls }) => count(calls), "number"],
      ["Last call", ({ lastCalledAt }) => fromNow(lastCalledAt), "number"],
    ]);
  return panel("Traffic by partner", aside, [
    chart,
    firstRows(callers, UNFOLDED_ROWS, legend, "stillgate usage"),
  ]);
}

/** The busiest first. `traffic` has the latest call first. */
function callersOf(traffic: UsageTotal[], dates: string[]): Caller[] {
  const callers = new Map<string, Caller>();
  for (const { partner: name, version, day, calls, lastCalledAt } of traffic) {
    const caller = callers.get(name) ?? {
      name,
      values: dates.map(() => 0),
      versions: new Set<string>(),
      calls: 0,
      lastCalledAt,
    };
    callers.set(name, caller);
    const at = dates.indexOf(day ?? "");
    if (at !== -1) caller.values[at] = (caller.values[at] ?? 0) + calls;
    caller.versions.add(version);
    caller.calls += calls;
  }
  return [...callers.values()].sort((a, b) => b.calls - a.calls);
}

export function deprecatedPanel(
  { days, isCounting }: Overview,
  { deprecated, labels }: Stored,
): Html {
  const { rows, uncalled } = deprecated;
  const fieldName = ({ version, field }: Pick<UsageRow, "version" | "field">): Html =>
    html`<span class="soft">${version}</span> <code>${field}</code>`;
  const callers = (shown: UsageRow[]): Html =>
    table(shown, [
      ["Field", fieldName],
      ["Partner", ({ partner }) => partnerName(partner, labels)],
      ["Calls", ({ calls }) => count(calls), "number"],
      ["Last call", ({ lastCalledAt }) => fromNow(lastCalledAt), "number"],
    ]);
  const unused = uncalled.map((each, at) => [at > 0 && ", ", fieldName(each)]);
  return panel("Deprecated fields in use", html`<small>Last ${days} days</small>`, [
    rows.length > 0 && firstRows(rows, UNFOLDED_ROWS, callers, "stillgate usage --deprecated"),
    unused.length > 0 && remark(isCounting ? html`Not called: ${unused}` : prose(NOT_COUNTING)),
    rows.length + unused.length === 0 && remark("No field is deprecated."),
  ]);
}

function partnerName(partner: string, labels: Stored["labels"]): Content {
  const label = labels.get(partner);
  return html`<bdi>${partner}</bdi
    >${label && html`<span class="soft"> · <bdi>${label}</bdi></span>`}`;
}
