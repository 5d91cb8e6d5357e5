import { counted } from "../../../common/words.ts";
import type { ServedApi } from "../../compare/api.ts";
import { findSecretsIn } from "../../compare/find-secrets.ts";
import { HIDDEN } from "../../compare/secrets.ts";
import { columnOf, fieldOf, fieldsServing } from "../../compare/sources.ts";
import { type RowSet, tableOn } from "../../compare/tables.ts";
import { type Caller, partnerIdOf } from "../../rehearsal/partners.ts";
import type { Problem } from "../../report/findings.ts";
import { listed, shortened } from "../../report/words.ts";
import type { RowText } from "./digests.ts";
import type { Count, Example } from "./tally.ts";

/** One view's or function's rows, as far as they have been gone through. */
export interface Listing {
  api: ServedApi;
  rows: RowSet;
  /** The qualified name of the view or function. */
  object: string;
  /** Undefined if not all were read. */
  total: number | undefined;
  /** Whether more rows differ than were counted. */
  isPartial: boolean;
}

/** `Sample`, or `Query.recentSamples` for a function. */
export function partOf({ type, root }: RowSet): string {
  return root === undefined ? type : `Query.${root}`;
}

export async function changedField(
  listing: Listing,
  field: string,
  count: Count,
): Promise<Problem> {
  const { rows, total } = listing;
  const at = rows.fields.indexOf(field) + 1;
  const coordinate = `${rows.type}.${field}`;
  await learnSecrets(listing, count.examples);
  const sides = count.examples.map(({ rows: { before, after } }) =>
    [before, after].map((row) => shown(listing, field, row?.[at] ?? "")),
  );
  const amount = amountOf(listing, count);
  const share =
    total === undefined ? amount : amount.replace(/rows?$/, `of ${counted(total, "row")}`);
  const keys = count.examples.map(({ rows: { before } }) => rowText(listing, before));
  return {
    ...commonTo(listing, coordinate),
    summary: `${coordinate} changes in ${share}, ${whose(count)}`,
    before: sides[0]?.[0] ?? "",
    after: sides[0]?.[1] ?? "",
    details: sides.map((pair, index) => `${keys[index] ?? ""}   ${pair.join(" -> ")}`),
    coordinates: [coordinate],
    partners: partnersIn(listing, count),
  };
}

/** The values of a computed column that are gone, in a view with no key to match them by. */
export async function replacedValues(listing: Listing, lost: Count): Promise<Problem> {
  const coordinate = `${listing.rows.type}.${listing.rows.fields.join()}`;
  return {
    ...commonTo(listing, coordinate),
    summary: `${coordinate} changes in ${amountOf(listing, lost)}, ${whose(lost)}`,
    coordinates: [coordinate],
    partners: partnersIn(listing, lost),
    ...(await movesOf(listing, lost)),
  };
}

export async function movedRows(
  listing: Listing,
  count: Count,
  verb: "loses" | "gains",
): Promise<Problem> {
  const part = partOf(listing.rows);
  return {
    ...commonTo(listing, part),
    summary: `${part} ${verb} ${amountOf(listing, count)}, ${whose(count)}`,
    partners: partnersIn(listing, count),
    ...(await movesOf(listing, count)),
  };
}

export async function leakedRows(
  listing: Listing,
  count: Count,
  owners: Caller[],
): Promise<Problem> {
  const part = partOf(listing.rows);
  const moves = await movesOf(listing, count);
  const [from, to] = [owners, [...count.byCaller.keys()]].map((all) =>
    listed(all.map(({ label }) => label)),
  );
  return {
    ...commonTo(listing, `${part}:leak`),
    kind: "leak",
    summary: `${part} has a leak: ${amountOf(listing, count)} would become visible to another partner`,
    ...moves,
    details: [`from ${from} to ${to}`, ...moves.details],
    advice:
      "Keep each row with its partner: look at the policies, the views' owners and the tenant column that the migration changes.",
  };
}

export function commonTo(
  { api, rows, object }: Listing,
  part: string,
): Omit<Problem, "summary" | "details"> {
  const { impact, version, run, served } = api;
  const place = `${run.config.migrations.location}/api_${version.name}/`;
  const advice = [
    impact.data.has(object) &&
      "The migration changes stored data that partners see. Correct the statement that writes it.",
    impact.definition.has(object) &&
      `Adapt the views and functions in ${place}, or the policies and grants beneath them, so that ${version.name} answers as before.`,
  ];
  return {
    state: "broken",
    kind: "rows",
    version: version.name,
    part,
    coordinates:
      rows.root === undefined ? fieldsServing(served.built.schema, [object]) : [partOf(rows)],
    isDataChange: true,
    advice: advice.filter(Boolean).join("\n"),
  };
}

async function movesOf(
  listing: Listing,
  { examples }: Count,
): Promise<Pick<Problem, "before" | "after" | "details">> {
  await learnSecrets(listing, examples);
  const [before, after] = examples[0]?.rows.before ? ["visible", "absent"] : ["absent", "visible"];
  const details = examples.map(
    ({ caller, rows }) =>
      `${rowText(listing, rows.before ?? rows.after)}   ${before} -> ${after}, for ${caller.label}`,
  );
  return { before, after, details };
}

function amountOf({ isPartial }: Listing, { size }: Count): string {
  return `${isPartial ? "at least " : ""}${counted(size, "row")}`;
}

function partnersIn({ isPartial }: Listing, { byCaller }: Count): string[] | undefined {
  const ids = [...byCaller.keys()].map(partnerIdOf);
  return !isPartial && ids.every((id) => id !== undefined) ? ids : undefined;
}

function whose({ byCaller, size }: Count): string {
  const labels = [...byCaller.keys()].map(({ label }) => label);
  return `${labels.length === 1 && size > 1 ? "all " : ""}of ${listed(labels)}`;
}

/** `id 48211`. A row with no key is all of its values. */
function rowText(listing: Listing, row: RowText | undefined): string {
  const { api, rows } = listing;
  const { keyNames } = tableOn(api.sides.before, api, rows);
  const values = JSON.parse(row?.[0] ?? "[]") as string[];
  if (keyNames.length === 0)
    return shortened(
      values.map((json, at) => shown(listing, rows.fields[at] ?? "", json)).join(", "),
    );
  const live = api.served.built.schema;
  const secretColumns = [...api.secrets.fields]
    .map((coordinate) => coordinate.split("."))
    .flatMap(([type, field = ""]) =>
      type === rows.type ? (columnOf(fieldOf(live, type, field)) ?? []) : [],
    );
  return keyNames
    .map(
      (name, at) =>
        `${name} ${secretColumns.includes(name) ? HIDDEN : shown(listing, "", values[at] ?? "")}`,
    )
    .join(", ");
}

function shown({ api: { secrets }, rows }: Listing, field: string, json: string): string {
  const isPersonal =
    secrets.fields.has(`${rows.type}.${field}`) || secrets.fields.has(partOf(rows));
  return json !== "null" && (isPersonal || secrets.isIn(JSON.parse(json)))
    ? HIDDEN
    : shortened(json);
}

async function learnSecrets({ api, rows }: Listing, examples: Example[]): Promise<void> {
  for (const { caller, rows: sides } of examples) {
    const values = Object.values(sides).map(([, ...texts]) =>
      texts.map((json) => JSON.parse(json) as unknown),
    );
    for (const [at, field] of rows.fields.entries()) {
      if (api.secrets.fields.has(`${rows.type}.${field}`))
        api.secrets.add(values.map((row) => row[at]));
    }
    await findSecretsIn(api, caller, values);
  }
}
