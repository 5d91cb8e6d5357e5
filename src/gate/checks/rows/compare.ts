import { counted } from "../../../common/words.ts";
import { gather, unchecked } from "../../compare/api.ts";
import { hasTimedOut, rowsTooSlow } from "../../compare/as-caller.ts";
import type { CallError } from "../../compare/call.ts";
import { tableOn } from "../../compare/tables.ts";
import type { Both } from "../../impact/changes.ts";
import { partnerIdOf } from "../../rehearsal/partners.ts";
import { orNothing, Uncheckable } from "../../rehearsal/uncheckable.ts";
import type { Compared, Finding, Problem } from "../../report/findings.ts";
import { callersOf } from "./claims.ts";
import { describeTally, failedRead, unservableIn } from "./describe.ts";
import {
  boundsOf,
  differ,
  digest,
  type Digest,
  type DigestOrError,
  readPiece,
  reserve,
  SEPARATORS,
} from "./digests.ts";
import { largestOf, type Piece, piecesOf, sizesOf } from "./pieces.ts";
import { coordinateOf, partOf, type Subject } from "./subject.ts";
import {
  gainOf,
  keyOf,
  type Leak,
  leakFinder,
  linesOf,
  type Pair,
  type Tally,
  tallyOf,
  type Terms,
} from "./tally.ts";

/** A change that shows partners this many more rows is refused without reading them all. */
const MAX_NEW_ROWS = 1_000_000;
const MAX_NAMED_ROWS = 10_000;

export interface RowComparison {
  findings: Finding[];
  /** `Type.field` if its values differ, `Type` if rows come or go, and `Type key` for such rows. */
  differing: string[];
}

interface PieceRead extends Both<DigestOrError[]> {
  piece: Piece;
}

type NoteGap = (reason: Uncheckable) => unknown;

/** Every row of every partner. Where the change is applied only once, it takes one round of readings. */
export async function compareRows(
  subject: Subject,
  mayBeEmpty: () => Promise<boolean>,
): Promise<RowComparison> {
  const { api, rows, objects, isComputed } = subject;
  const callers = await callersOf(api, objects);
  const sizes = await sizesOf(api, rows, callers);
  const isEmptyProved = largestOf(sizes).count === 0 && (await mayBeEmpty());
  const pieces = await piecesOf(api, rows, sizes);
  if (!isComputed) api.sides.progress.rowsInAll += sizes.reduce((sum, { count }) => sum + count, 0);

  let gap: Uncheckable | undefined;
  const note: NoteGap = (reason) => (gap ??= reason);
  const reads = await readPieces(subject, pieces, note);
  const { pairs, failures } = sortOut(subject, reads, note);
  const terms = {
    hasKey: tableOn(api.sides.before, api, rows).key.length > 0,
    noisy: new Set(pairs.flatMap(({ before }) => before.noisy)),
    bounds: rows.fields.map((field) => boundsOf(api, api.sides.before, rows.type, field)),
  };
  const tally = tallyOf(pairs, terms);
  const leaks = isComputed ? [] : await leaksOf(subject, reads, tally, terms, note);

  const total = countOf(pairs.map(({ before }) => before));
  const listing = {
    ...subject,
    total,
    isShared: callers.length < api.partners.length,
    isPartial: gap !== undefined,
  };
  const found = [
    ...failures,
    ...(await describeTally(listing, tally, leaks)),
    ...unservableIn(listing, pairs),
  ];
  if (total === 0 && found.length === 0 && !isEmptyProved && !api.isIdle)
    note(new Uncheckable("NO_ROWS", "no known partner sees a row of it, before or after"));

  const hasEvidence = !gap && (total > 0 || found.length > 0 || isEmptyProved);
  const noisy = [...terms.noisy].map((at) => coordinateOf(subject, at));
  const noise = new Uncheckable("UNSTABLE_VALUE", "its value changes by itself");
  const part = partOf(subject);
  const promised = rows.fields.map((_, at) => coordinateOf(subject, at));
  const compared: Compared = {
    state: "compared",
    version: api.version.name,
    part,
    rows: isComputed ? 0 : total,
    callers: api.partners.map(({ label }) => label),
    exercised: hasEvidence ? [part, ...promised].filter((each) => !noisy.includes(each)) : [],
    promised,
  };
  return {
    findings: [
      ...found,
      ...noisy.map((coordinate) => unchecked(api, coordinate, noise)),
      gap ? unchecked(api, part, gap) : compared,
    ],
    differing: differingIn(subject, tally),
  };
}

async function readPieces(
  { api, rows, isComputed }: Subject,
  pieces: Piece[],
  note: NoteGap,
): Promise<PieceRead[]> {
  const { isOneWay, progress } = api.sides;
  const stop = new AbortController();
  let newRows = 0;
  const read = (piece: Piece, fetches: boolean, signal?: AbortSignal): Promise<PieceRead[]> =>
    readPiece(api, rows, piece, fetches, signal).then((sides) => [{ piece, ...sides }]);
  const reads = await gather(pieces, async (piece) => {
    const found = await read(piece, isOneWay, stop.signal).catch(orNothing(note));
    for (const { before, after } of found) {
      if (!isComputed) progress.rows += countOf(before);
      newRows += countOf(after) - countOf(before);
    }
    if (newRows > MAX_NEW_ROWS)
      stop.abort(
        new Uncheckable("TOO_LARGE", `partners get over ${counted(MAX_NEW_ROWS, "new row")}`),
      );
    return found;
  });
  if (isOneWay) return reads;
  return gather(reads, async (first) => {
    const { piece, before, after } = first;
    const fits =
      differ(first) && reserve(api, "before", piece, before) && reserve(api, "after", piece, after);
    const [again = first] = fits ? await read(piece, true).catch(orNothing()) : [];
    return [again];
  });
}

function countOf(outcomes: (Digest | DigestOrError)[]): number {
  return outcomes.reduce((sum, each) => sum + ("count" in each ? each.count : 0), 0);
}

/** The digests that both sides gave, and the first caller that the change makes fail. */
function sortOut(
  subject: Subject,
  reads: PieceRead[],
  note: NoteGap,
): { pairs: Pair[]; failures: Problem[] } {
  const { api, rows } = subject;
  const [pairs, failures]: [Pair[], Problem[]] = [[], []];
  for (const read of reads) {
    for (const [at, before] of read.before.entries()) {
      const [{ caller }, after = before] = [before, read.after[at]];
      if ("error" in before) note(unreadable(subject, before));
      else if (!("error" in after)) pairs.push({ caller, before, after });
      // One that was near the limit before may have met a busy moment.
      else if (hasTimedOut(after) && before.ms > api.run.config.gate.statementTimeoutMs / 4)
        note(rowsTooSlow(rows.type, caller));
      else if (failures.length === 0) failures.push(failedRead(subject, before.count, after));
    }
  }
  return { pairs, failures };
}

export function unreadable(
  { api, rows }: Subject,
  outcome: DigestOrError & { error: CallError },
): Uncheckable {
  const { caller, error } = outcome;
  if (hasTimedOut(outcome)) return rowsTooSlow(rows.type, caller);
  return new Uncheckable(
    "CANNOT_READ",
    `${caller.label} cannot read it: ${api.secrets.redactError(error)}`,
  );
}

/** Whose a gained row was before takes everybody's rows to tell. */
async function leaksOf(
  { api, rows }: Subject,
  reads: PieceRead[],
  tally: Tally,
  terms: Terms,
  note: NoteGap,
): Promise<Leak[]> {
  if (tally.gained.length === 0) return [];
  const find = leakFinder(tally, terms);
  const found = await gather(reads, async ({ piece, before }) => {
    const isHeld = before.every((each) => "error" in each || each.text !== null);
    const outcomes = isHeld
      ? before
      : await api.sides
          .readBefore((side) => digest(side, api, rows, piece, true))
          .catch(orNothing(note));
    return outcomes.flatMap((each) =>
      "error" in each ? [] : find(each.caller, linesOf(each.text)),
    );
  });
  // A row that a partner saw already has only come twice.
  const repeated = new Set(found.filter(({ caller, owner }) => caller === owner).map(gainOf));
  return found.filter(
    (leak) => partnerIdOf(leak.owner) !== partnerIdOf(leak.caller) && !repeated.has(gainOf(leak)),
  );
}

function differingIn(subject: Subject, tally: Tally): string[] {
  const { type } = subject.rows;
  const { changed, changedUnseen, lost, gained, unexplained } = tally;
  const keys = [...changed.values(), lost, gained]
    .flatMap((each) => each.slice(0, MAX_NAMED_ROWS))
    .map(
      ({ before, after }) =>
        keyOf(before ?? after)
          .split(SEPARATORS.keys)
          .at(-1) ?? "",
    );
  return [
    ...[...changed.keys(), ...changedUnseen.keys()].map((at) => coordinateOf(subject, at)),
    ...(lost.length + gained.length + unexplained.length > 0 ? [type] : []),
    ...keys.map((key) => `${type} ${key.replace(/^"|"$/g, "")}`),
  ];
}
