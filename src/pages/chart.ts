import { grouped } from "../common/words.ts";
import type { Traffic } from "../store/traffic.ts";
import { type Html, html } from "./html.ts";

/** Partners with a colour of their own; the rest share the next. */
export const COLOURS = 5;
const DAY_MS = 86_400_000;
const HEIGHT = 200;
const GRID_STEPS = 4;
const LABELLED_DAYS = 5;

interface Series {
  name: string;
  /** One for each day. */
  values: number[];
}

const compact = new Intl.NumberFormat("en", { notation: "compact", maximumFractionDigits: 1 });
const dayName = new Intl.DateTimeFormat("en", { month: "short", day: "numeric", timeZone: "UTC" });

export function trafficChart({ leaders, daily }: Traffic, days: number): Html {
  const dates = Array.from({ length: days }, (_, at) =>
    new Date(Date.now() - (days - 1 - at) * DAY_MS).toISOString().slice(0, 10),
  );
  const series = [...leaders, null].map((partner): Series => {
    const own = daily.filter((each) => each.partner === partner);
    return {
      name: partner === null ? "Others" : `Partner ${partner}`,
      values: dates.map((date) => own.find(({ day }) => day === date)?.calls ?? 0),
    };
  });
  return barChart(dates, series);
}

/** Stacked bars, placed in percent: the chart fills any width while its text keeps its size. */
function barChart(days: string[], series: Series[]): Html {
  const totals = days.map((_, at) =>
    series.reduce((sum, { values }) => sum + (values[at] ?? 0), 0),
  );
  const peak = Math.max(...totals);
  const step = roundStep(peak / GRID_STEPS);
  const top = step * Math.max(1, Math.ceil(peak / step));
  const heightOf = (value: number): number => (value / top) * HEIGHT;
  const across = (slots: number): string => `${((slots / days.length) * 100).toFixed(3)}%`;

  const grid = Array.from({ length: top / step + 1 }, (_, at) => {
    const y = Math.round(HEIGHT - heightOf(at * step)) + 0.5;
    return html`<line x2="100%" y1="${y}" y2="${y}" />
      <text x="-8" y="${y + 4}" text-anchor="end">${compact.format(at * step)}</text>`;
  });
  const bars = days.map((day, at) => {
    let stacked = 0;
    return series.map(({ name, values }, colour) => {
      const value = values[at] ?? 0;
      stacked += value;
      if (value === 0) return false;
      return html`<rect
        class="series-${colour}"
        x="${across(at + 0.14)}"
        width="${across(0.72)}"
        y="${(HEIGHT - heightOf(stacked)).toFixed(1)}"
        height="${heightOf(value).toFixed(1)}"
      >
        <title>${name}, ${day}: ${grouped(value)}</title>
      </rect>`;
    });
  });
  const every = Math.ceil(days.length / LABELLED_DAYS);
  const labels = days.map(
    (day, at) =>
      (days.length - 1 - at) % every === 0 &&
      html`<text x="${across(at + 0.5)}" y="${HEIGHT + 20}" text-anchor="middle">
        ${dayName.format(new Date(day))}
      </text>`,
  );
  const busiest = days[totals.indexOf(peak)] ?? "";
  const summary = `Operations a day. The most were ${grouped(peak)}, on ${busiest}.`;
  return html`<div class="chart">
    <svg role="img" aria-label="${summary}" width="100%" height="${HEIGHT + 24}">
      ${grid}${bars}${labels}
    </svg>
  </div>`;
}

/** The least of 1, 2, 5, 10, 20, … that is at least `rough`. */
function roundStep(rough: number): number {
  const power = 10 ** Math.floor(Math.log10(Math.max(1, rough)));
  return power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
}

export const CHART_STYLE = `
.chart { padding: 1rem 1.25rem 0.5rem 3.25rem; }
.chart svg { display: block; overflow: visible; }
.chart line { stroke: var(--line); }
.chart text { fill: var(--soft); font-size: 0.6875rem; }
.chart rect { fill: currentColor; stroke: var(--card); stroke-width: 0.5; }
.chart rect:hover { opacity: 0.75; }
.swatch { display: inline-block; width: 0.65rem; height: 0.65rem; margin-right: 0.55rem; border-radius: 3px; background: currentColor; }
.series-0 { color: #13917f; } .series-1 { color: #5b86db; } .series-2 { color: #e0a030; }
.series-3 { color: #c8629a; } .series-4 { color: #7fc4d8; } .series-5 { color: #8d9794; }
`;
