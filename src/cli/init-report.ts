import { counted, grouped, printable } from "../common/words.ts";
import type { Remark } from "../init/design/model.ts";
import { type AdditionReport, type InitReport, percent, type ViewReport } from "../init/report.ts";
import { formatTable } from "./output.ts";

const WIDTH = 100;
const TABLE_FILE = /^db\/api_v1\/R__v1_20_.*\.sql$/;

export function formatFiles(files: string[], isNew = true): string {
  const tables = isNew ? files.filter((path) => TABLE_FILE.test(path)) : [];
  const others = files.filter((path) => !tables.includes(path));
  const lines =
    tables.length > 0
      ? [...others, `db/api_v1/R__v1_20_*.sql (${counted(tables.length, "file")})`]
      : others;
  const advice =
    files.includes(".gitignore") || !isNew ? [] : ["Add .stillgate/ to your .gitignore."];
  return ["Wrote:", ...lines.sort().map((path) => `  ${path}`), ...advice].join("\n");
}

/** What needs a decision comes last, where a terminal leaves it in sight. */
export function formatReport(report: AdditionReport & Partial<InitReport>): string {
  const { files, views, closed, remarks, suppressions, history, warnings } = report;
  const remarksOf = (wanted: Remark["kind"]): [string, string][] =>
    remarks.filter(({ kind }) => kind === wanted).map(({ object, reason }) => [object, reason]);
  const ofViews = (textsOf: (view: ViewReport) => string[]): [string, string][] =>
    views.flatMap((view) => textsOf(view).map((text): [string, string] => [view.table, text]));
  const concerns = views.flatMap(({ table, concerns }) =>
    concerns.map((text, at) => [at === 0 ? table : "", text]),
  );

  return [
    ...(views.length > 0
      ? [formatTable(["TABLE", "ROWS", "SEEN", "WHOSE ROWS"], views.map(rowOf))]
      : []),
    ...section(
      "No view, as nobody may see their rows. --shared or --path would serve them:",
      closed.map(({ table, reason }) => [table, reason]),
    ),
    ...section("Left out:", remarksOf("left out")),
    ...section("Renamed:", remarksOf("renamed")),
    ...section("Notes:", remarksOf("note")),
    ...section(
      "Audit findings that stillgate.config.ts suppresses:",
      suppressions.map(({ rule, objects, reason }) => [
        `${rule} (${objects.length})`,
        reason.replace(/\.$/, ""),
      ]),
    ),
    ...(files.length > 0 ? [formatFiles(files, history !== undefined)] : []),
    [
      ...(history ? linesOn(history) : []),
      ...(views.some(({ access, whyNoPolicy }) => access === "partner" && whyNoPolicy === null)
        ? [
            "Tables of partners' rows get row-level security, with policies that bind only api_owner.",
          ]
        : []),
    ].join("\n"),
    ...section(
      "These get no policy, so a page sorts all of the partner's rows. --row-security overrides it:",
      ofViews(({ whyNoPolicy }) => (whyNoPolicy === null ? [] : [whyNoPolicy])),
    ),
    ...section(
      "Partners can set every argument of these, so remove those that are not theirs to set:",
      ofViews(({ mutations }) => (mutations.length > 0 ? [mutations.join(", ")] : [])),
    ),
    ...(concerns.length > 0
      ? [`Decide before you publish:${formatTable(["", ""], concerns).replaceAll("\n", "\n  ")}`]
      : []),
    ...warnings,
  ]
    .filter(Boolean)
    .join("\n\n");
}

function linesOn({ isNew, schema, others }: InitReport["history"]): string[] {
  return [
    isNew
      ? `Migrations start from a baseline, with their history in schema ${schema}.`
      : `Migrations carry on the Flyway history in schema ${schema}.`,
    ...others.map((other) => `The Flyway history in schema ${other} is left alone.`),
  ];
}

function rowOf({ table, access, reason, coverage }: ViewReport): (string | undefined)[] {
  const about = coverage?.isEstimate ? "~" : "";
  return [
    table,
    coverage ? about + grouped(coverage.rows) : "?",
    coverage?.seen == null ? undefined : about + percent(coverage.seen),
    access === "shared" ? "shared by all" : reason,
  ];
}

/** Each reason once, above all that it applies to. */
function section(title: string, entries: [object: string, reason: string][]): string[] {
  const lines = [...new Set(entries.map(([, reason]) => reason))].flatMap((reason) => {
    const objects = entries.filter((entry) => entry[1] === reason).map(([object]) => object);
    const line = `  ${objects.join(", ")}: ${reason}`;
    if (objects.length === 1 || line.length <= WIDTH) return line;
    const wrapped =
      objects.join(", ").match(new RegExp(`\\S.{0,${WIDTH - 6}}(?:,|$)|\\S+`, "gs")) ?? [];
    return [`  ${reason}:`, ...wrapped.map((names) => `    ${names}`)];
  });
  return lines.length > 0 ? [[title, ...lines.map(printable)].join("\n")] : [];
}
