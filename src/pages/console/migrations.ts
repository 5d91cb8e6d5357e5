// What has been applied, and what the gate said of it.
import { grouped } from "../../common/words.ts";
import type { HistoryRow } from "../../migrate/index.ts";
import type { DatedVerdict } from "../../store/verdicts.ts";
import { type Content, type Html, html } from "../html.ts";
import { badge, moment, prose, table } from "../parts.ts";
import type { Stored } from "./overview.ts";
import { firstRows, panel, remark, TOO_OLD } from "./panel.ts";

const UNFOLDED = 4;
const NAMED_FILES = 3;

export function verdictPanel({ verdicts }: Stored): Html {
  const show = (rows: DatedVerdict[]): Html => html`${rows.map(verdictEntry)}`;
  const none = verdicts ? "No verdict has been recorded yet." : TOO_OLD;
  return panel(
    "What the gate said",
    html`<small>Newest first</small>`,
    verdicts?.length ? firstRows(verdicts, show, "", UNFOLDED) : remark(prose(none)),
  );
}

function verdictEntry({ names, lines, accepted, unchecked, committedAt }: DatedVerdict): Html {
  const more = names.length - NAMED_FILES;
  return html`<div class="verdict">
    <p>
      <strong>${names.slice(0, NAMED_FILES).join(", ")}</strong>${more > 0 && ` and ${more} more`}
      <small>${moment(committedAt)}</small>
    </p>
    ${lines.map((line) => html`<p class="soft">${line}</p>`)}
    ${accepted.map(
      ({ id, summary, reason }) =>
        html`<p>${badge("warn", "accepted")} ${id && html`<code>${id}</code>`} ${summary}</p>
          <blockquote>${reason}</blockquote>`,
    )}
    ${unchecked.map(
      ({ id, reason }) =>
        html`<p>${badge("plain", "unchecked")} ${id && html`<code>${id}</code>`} ${reason}</p>`,
    )}
  </div>`;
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
      ["Took", ({ executionMs }) => `${grouped(executionMs)} ms`, "number"],
      ["Applied", ({ installedOn }) => moment(installedOn), "number"],
    ]);
  return panel(
    "Migrations",
    html`<small>Newest first</small>`,
    history.length > 0
      ? firstRows(history.toReversed(), show, "`stillgate migrate info` lists all.", UNFOLDED)
      : remark("The serving login finds no history. If there is one, set migrations.schema."),
  );
}
