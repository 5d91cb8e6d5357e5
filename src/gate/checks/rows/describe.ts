import { counted, listed } from "../../../common/words.ts";
import { unchecked } from "../../compare/api.ts";
import type { CallError } from "../../compare/call.ts";
import { fieldsServing } from "../../compare/sources.ts";
import { errorText } from "../../compare/texts.ts";
import { type Caller, partnerIdOf } from "../../rehearsal/partners.ts";
import { Uncheckable } from "../../rehearsal/uncheckable.ts";
import type { Finding, Problem } from "../../report/findings.ts";
import type { Digest } from "./digests.ts";
import { coordinateOf, examplesOf, partOf, rowText, shown, type Subject } from "./subject.ts";
import {
  gainOf,
  keyOf,
  type Leak,
  type Pair,
  type RowChange,
  type Tally,
  valuesOf,
} from "./tally.ts";

/** A subject, as far as it has been read. */
export interface Listing extends Subject {
  total: number;
  /** All partners in a role see the same rows, so one has read them for all. */
  isShared: boolean;
  /** Whether more rows may differ than were counted. */
  isPartial: boolean;
}

export async function describeTally(
  whole: Listing,
  tally: Tally,
  leaks: Leak[],
): Promise<Finding[]> {
  const { changed, changedUnseen, lost, unexplained } = tally;
  const listing = { ...whole, isPartial: whole.isPartial || unexplained.length > 0 };
  const leaked = new Set(leaks.map(gainOf));
  const gained = tally.gained.filter((row) => !leaked.has(gainOf(row)));
  const places = [...new Set([...changed.keys(), ...changedUnseen.keys()])];
  // With no key, a row is known by its values, so a changed one seems to go and come.
  const isReplaced = lost.length > 0 && gained.length > 0 && keyOf(lost[0]?.before) === "";
  const ofRows = (): (Promise<Problem> | false)[] => [
    leaks.length > 0 && leakedRows(listing, leaks),
    lost.length > 0 && movedRows(listing, lost, "loses"),
    gained.length > 0 && movedRows(listing, gained, "gains"),
  ];
  const problems = await Promise.all(
    [
      ...places.map((at) => changedField(listing, at, changed.get(at), changedUnseen.get(at))),
      ...(listing.isComputed ? [isReplaced && movedRows(listing, lost, "changes in")] : ofRows()),
    ].filter((each) => each !== false),
  );
  return [...problems, ...(unexplained.length > 0 ? theRest(listing, unexplained, problems) : [])];
}

/** Sums that differ in a way that cannot be told, as their rows did not fit in memory. */
function theRest(listing: Listing, callers: Caller[], described: Problem[]): Finding[] {
  const [{ api }, part] = [listing, partOf(listing)];
  if (described.length === 0) {
    const summary = `${part} has other rows or values, ${whose(listing, callers)}`;
    return [{ ...commonTo(listing, part), summary, details: [unshown(listing)] }];
  }
  const code = api.sides.isOneWay ? "NEEDS_COPY" : "TOO_LARGE";
  return [
    unchecked(
      api,
      `${part}:rest`,
      new Uncheckable(code, "more of its rows differ than fit in memory"),
    ),
  ];
}

function unshown({ api }: Listing): string {
  return `Too many rows to hold in memory${api.sides.isOneWay ? "; --copy shows which" : ""}.`;
}

async function changedField(
  whole: Listing,
  at: number,
  rows: RowChange[] = [],
  unseen: Caller[] = [],
): Promise<Problem> {
  const listing = { ...whole, isPartial: whole.isPartial || unseen.length > 0 };
  const coordinate = coordinateOf(listing, at);
  const callers = [...rows.map(({ caller }) => caller), ...unseen];
  const examples = await examplesOf(listing, rows);
  const sides = examples.map(({ before, after }) =>
    [before, after].map((line) => shown(listing, at, valuesOf(line)[at])),
  );
  const [before, after] = sides[0] ?? [];
  const share = amountOf(listing, rows.length || 1).replace(
    /rows?$/,
    `of ${counted(listing.total, "row")}`,
  );
  const details = sides.map(
    (pair, index) => `${rowText(listing, examples[index]?.before)}   ${pair.join(" -> ")}`,
  );
  return {
    ...commonTo(listing, coordinate),
    summary: `${coordinate} changes in ${share}, ${whose(listing, callers)}`,
    ...(before !== undefined && after !== undefined && { before, after }),
    details: details.length > 0 ? details : [unshown(listing)],
    coordinates: [coordinate],
    partners: partnersAmong(listing, callers),
  };
}

async function movedRows(listing: Listing, rows: RowChange[], verb: string): Promise<Problem> {
  const part = partOf(listing);
  const callers = rows.map(({ caller }) => caller);
  const [before, after] =
    rows[0]?.before === undefined ? ["absent", "visible"] : ["visible", "absent"];
  return {
    ...commonTo(listing, part),
    summary: `${part} ${verb} ${amountOf(listing, rows.length)}, ${whose(listing, callers)}`,
    partners: partnersAmong(listing, callers),
    before,
    after,
    details: (await examplesOf(listing, rows)).map(
      (row) =>
        `${rowText(listing, row.before ?? row.after)}   ${before} -> ${after}, for ${row.caller.label}`,
    ),
  };
}

async function leakedRows(listing: Listing, leaks: Leak[]): Promise<Problem> {
  const part = partOf(listing);
  const gains = new Map(leaks.map((leak) => [gainOf(leak), leak]));
  const moved = await movedRows(listing, [...gains.values()], "gains");
  const amount = amountOf(listing, new Set(leaks.map(({ after }) => after)).size);
  const [from, to] = [leaks.map(({ owner }) => owner), leaks.map(({ caller }) => caller)].map(
    labelsOf,
  );
  return {
    ...moved,
    kind: "leak",
    part: `${part}:leak`,
    summary: `${part} has a leak: ${amount} would become visible to another partner`,
    details: [`from ${from} to ${to}`, ...moved.details],
    partners: undefined,
    advice:
      "Keep each row with its partner: look at the policies, the views' owners and the tenant column that the migration changes.",
  };
}

export function failedRead(
  subject: Subject,
  count: number,
  { caller, error }: { caller: Caller; error: CallError },
): Problem {
  return {
    ...commonTo(subject, partOf(subject)),
    summary: `${partOf(subject)} can no longer be read, as ${caller.label}`,
    before: counted(count, "row"),
    after: errorText(subject.api.secrets, error),
    details: [],
    isDataChange: false,
  };
}

/** Values that the contract has no place for, where there are more than before. */
export function unservableIn(subject: Subject, pairs: Pair[]): Problem[] {
  const { api, rows } = subject;
  const { name } = api.version;
  return rows.fields.flatMap((_, at): Problem[] => {
    const countIn = ({ unservable }: Digest): number => unservable[at]?.[0] ?? 0;
    const added = ({ before, after }: Pair): number =>
      countIn(after) - (api.isIdle ? 0 : countIn(before));
    const found = pairs.filter((pair) => added(pair) > 0);
    const json = found[0]?.after.unservable[at]?.[1];
    if (json === undefined) return [];
    const coordinate = coordinateOf(subject, at);
    const total = counted(
      found.reduce((sum, pair) => sum + added(pair), 0),
      "row",
    );
    const whom = labelsOf(found.map(({ caller }) => caller));
    return [
      {
        ...commonTo(subject, `${coordinate}:invalid`),
        summary: `${coordinate} is ${shown(subject, at, json)} in ${total} of ${whom}, which ${name} has no place for`,
        before: "no such value",
        after: "error INTERNAL_ERROR",
        details: [],
        coordinates: [coordinate],
        isDataChange: false,
        advice:
          json === "null"
            ? `Give ${coordinate} a value in every row: the contract promises one.`
            : `Show the new value as an old one in the view, or let partners see it: stillgate freeze ${name}`,
      },
    ];
  });
}

function commonTo(subject: Subject, part: string): Omit<Problem, "summary" | "details"> {
  const { impact, version, run, served } = subject.api;
  const { objects, rows, isComputed } = subject;
  const place = `${run.config.migrations.location}/api_${version.name}/`;
  const advice = [
    objects.some((object) => impact.data.has(object)) &&
      "The migration changes stored data that partners see. Correct the statement that writes it.",
    objects.some((object) => impact.definition.has(object)) &&
      `Adapt the views and functions in ${place}, or the policies and grants beneath them, so that ${version.name} answers as before.`,
  ];
  const isView = rows.root === undefined && !isComputed;
  return {
    state: "broken",
    kind: "rows",
    version: version.name,
    part,
    coordinates: isView ? fieldsServing(served.built.schema, objects) : [partOf(subject)],
    isDataChange: true,
    advice: advice.filter(Boolean).join("\n"),
  };
}

function amountOf({ isPartial }: Listing, count: number): string {
  return `${isPartial ? "at least " : ""}${counted(count, "row")}`;
}

function partnersAmong({ isPartial, isShared }: Listing, callers: Caller[]): string[] | undefined {
  const ids = [...new Set(callers)].map(partnerIdOf);
  return !isPartial && !isShared && ids.every((id) => id !== undefined) ? ids : undefined;
}

function whose({ isShared }: Listing, callers: Caller[]): string {
  if (isShared) return "for every partner";
  return `${callers.length > 1 && new Set(callers).size === 1 ? "all " : ""}of ${labelsOf(callers)}`;
}

function labelsOf(callers: Caller[]): string {
  return listed([...new Set(callers)].map(({ label }) => label));
}
