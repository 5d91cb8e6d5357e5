// Who calls what, and whose calls fail.
import { compareVersions } from "../../common/versions.ts";
import { counted, grouped } from "../../common/words.ts";
import { stageOf, successorOf, sunsetFor } from "../../contract/lifecycle.ts";
import type { FailureTotal } from "../../store/failures.ts";
import type { CallerTotal } from "../../store/traffic.ts";
import type { UsageRow } from "../../usage/report.ts";
import { COLOURS, trafficChart } from "../chart.ts";
import { type Content, type Html, html } from "../html.ts";
import { badge, fromNow, prose, table } from "../parts.ts";
import type { Overview, Stored } from "./overview.ts";
import { firstRows, NARROW, panel, partnerLink, remark, TOO_OLD } from "./panel.ts";

const NOT_COUNTING = "`usage.enabled` is off, so calls go uncounted.";
/** For a partner who calls both versions, either may be the last. */
const MOVED_AFTER_MS = 86_400_000;

interface Caller {
  partner: string;
  /** The latest call first. */
  totals: CallerTotal[];
  calls: number;
}

export function trafficPanel(overview: Overview, { traffic, names }: Stored): Html {
  const { days, isCounting } = overview;
  if (traffic.totals.length === 0) {
    const who = overview.search ? "No such partner" : "No partner";
    const why = isCounting ? `${who} has called in ${days} days.` : NOT_COUNTING;
    return panel("Traffic by partner", undefined, remark(prose(why)));
  }
  const callers = new Map<string, Caller>();
  for (const total of traffic.totals) {
    const { partner } = total;
    const { totals = [], calls = 0 } = callers.get(partner) ?? {};
    callers.set(partner, { partner, totals: [...totals, total], calls: calls + total.calls });
  }
  const swatch = ({ partner }: Caller): Html => {
    const rank = traffic.leaders.indexOf(partner);
    return html`<span class="swatch series-${rank === -1 ? COLOURS : rank}"></span>`;
  };
  const lastCalls = ({ totals }: Caller): Content =>
    totals
      .toSorted((a, b) => compareVersions(a.version, b.version))
      .map(({ version, lastCalledAt }, at) => [
        at > 0 && ", ",
        html`<span class="soft">${version}</span> ${fromNow(lastCalledAt)}`,
      ]);
  const legend = (rows: Caller[]): Html =>
    table(rows, [
      ["Partner", (caller) => [swatch(caller), partnerLink(caller.partner, names, days)]],
      ["Last call", lastCalls],
      ["Operations", ({ calls }) => grouped(calls), "number"],
    ]);
  return panel("Traffic by partner", html`<small>${counted(callers.size, "partner")}</small>`, [
    trafficChart(traffic, days),
    firstRows(
      [...callers.values()].sort((a, b) => b.calls - a.calls),
      legend,
      NARROW,
    ),
  ]);
}

/** One for each version that is ending. Those who have yet to call its successor come first. */
export function endingPanels(overview: Overview, { traffic, names }: Stored): Html[] {
  const { days, endpoints, isCounting, search } = overview;
  return endpoints.flatMap(({ contract }) => {
    if (!contract || stageOf(contract.lifecycle) !== "deprecated") return [];
    const { version, lifecycle } = contract;
    const next = successorOf(version, lifecycle);
    const on = (name: string): CallerTotal[] =>
      traffic.totals.filter((each) => each.version === name);
    const onNext = new Map(on(next).map(({ partner, lastCalledAt }) => [partner, lastCalledAt]));
    const leadMs = ({ partner, lastCalledAt }: CallerTotal): number =>
      (onNext.get(partner)?.getTime() ?? 0) - lastCalledAt.getTime();
    const standing = (caller: CallerTotal): Html => {
      if (!onNext.has(caller.partner)) return badge("warn", `only ${version}`);
      if (leadMs(caller) > MOVED_AFTER_MS) return badge("good", `moved to ${next}`);
      return leadMs(caller) > 0
        ? badge("plain", `last called ${next}`)
        : badge("warn", "calls both");
    };
    const end = ({ partner }: CallerTotal): Content =>
      lifecycle.sunset ? fromNow(new Date(sunsetFor(lifecycle, partner))) : "not set";
    const show = (rows: CallerTotal[]): Html =>
      table(rows, [
        ["Partner", ({ partner }) => partnerLink(partner, names, days)],
        ["Standing", standing, "text"],
        ["Its sunset", end],
        ["Operations", ({ calls }) => grouped(calls), "number"],
        [`Last call to ${version}`, ({ lastCalledAt }) => fromNow(lastCalledAt), "number"],
      ]);
    const isOnNext = ({ partner }: CallerTotal): number => Number(onNext.has(partner));
    const callers = on(version).sort((a, b) => isOnNext(a) - isOnNext(b));
    const staying = callers.filter((each) => !isOnNext(each)).length;
    const nobody = `${search ? "No such partner" : "Nobody"} in ${days} days.`;
    return panel(
      `Who still calls ${version}`,
      isCounting && html`<small>${counted(staying, "partner")} yet to call ${next}</small>`,
      callers.length > 0
        ? firstRows(callers, show, NARROW)
        : remark(prose(isCounting ? nobody : NOT_COUNTING)),
    );
  });
}

export function failurePanel({ days, isCounting }: Overview, { failures, names }: Stored): Html {
  const show = (rows: FailureTotal[]): Html =>
    table(rows, [
      ["Partner", ({ partner }) => partnerLink(partner, names, days)],
      ["Code", ({ version, code }) => versioned(version, code), "text"],
      ["Last request", ({ lastRequestId }) => html`<code class="soft">${lastRequestId}</code>`],
      ["Requests", ({ calls }) => grouped(calls), "number"],
      ["Last", ({ lastFailedAt }) => fromNow(lastFailedAt), "number"],
    ]);
  const none = isCounting ? `No request has failed in ${days} days.` : NOT_COUNTING;
  return panel(
    "Errors by partner",
    html`<small>The most frequent first</small>`,
    failures?.length ? firstRows(failures, show, NARROW) : remark(prose(failures ? none : TOO_OLD)),
  );
}

export function deprecatedPanel(
  { days, isCounting }: Overview,
  { deprecated, names }: Stored,
): Html {
  const { rows, uncalled } = deprecated;
  const callers = (shown: UsageRow[]): Html =>
    table(shown, [
      ["Field", ({ version, field }) => versioned(version, field)],
      ["Partner", ({ partner }) => partnerLink(partner, names, days)],
      ["Calls", ({ calls }) => grouped(calls), "number"],
      ["Last call", ({ lastCalledAt }) => fromNow(lastCalledAt), "number"],
    ]);
  const unused = uncalled.map(({ version, field }, at) => [
    at > 0 && ", ",
    versioned(version, field),
  ]);
  return panel("Deprecated fields in use", undefined, [
    rows.length > 0 && firstRows(rows, callers, NARROW),
    unused.length > 0 && remark(isCounting ? html`Not called: ${unused}` : prose(NOT_COUNTING)),
    rows.length + unused.length === 0 && remark("None."),
  ]);
}

function versioned(version: string, name: string | null): Html {
  return html`<span class="soft">${version}</span> <code>${name}</code>`;
}
