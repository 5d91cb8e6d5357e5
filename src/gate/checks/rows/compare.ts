import { counted } from "../../../common/words.ts";
import { gather, type ServedApi, unchecked } from "../../compare/api.ts";
import { type RowSet, tableOn } from "../../compare/tables.ts";
import { errorText } from "../../compare/texts.ts";
import { orNothing, Uncheckable } from "../../rehearsal/uncheckable.ts";
import type { Finding, Problem } from "../../report/findings.ts";
import {
  changedField,
  commonTo,
  leakedRows,
  type Listing,
  movedRows,
  partOf,
  replacedValues,
} from "./describe.ts";
import { digest, type Digest, type Lot, MAX_LOT_ROWS, rowsOf } from "./digests.ts";
import { sortGains } from "./leaks.ts";
import { inStep, type Piece, piecesOf } from "./pieces.ts";
import { suspectKeys } from "./suspects.ts";
import { Tally } from "./tally.ts";
import { boundsOf, findUnservable, isServable } from "./unservable.ts";

export interface RowComparison {
  findings: Finding[];
  /** `Type.field` if its values differ, `Type` if rows come or go, and `Type key` for each such row. */
  differing: string[];
  /** Every row was read, and not a character of one differs. */
  isIdentical: boolean;
}

/** A few written rows of a large table may settle the matter at once. Undefined if they do not. */
export async function refusalAtSuspects(
  api: ServedApi,
  rows: RowSet,
  object: string,
): Promise<RowComparison | undefined> {
  try {
    const among = await suspectKeys(api, rows, object);
    const pieces = api.partners.map((caller): Piece => ({ caller, range: { among }, buckets: 1 }));
    const digests = await Promise.all(
      among.length > 0 ? pieces.map((piece) => digest(api, rows, piece)) : [],
    );
    const tally = new Tally();
    await gather(lotsIn(digests), (lot) => addLot(api, rows, lot, tally));
    // Whose a new row was before takes the whole view to tell.
    if (tally.gained.length > 0) return undefined;
    const problems = await problemsOf(
      { api, rows, object, total: undefined, isPartial: true },
      tally,
      false,
    );
    return problems.some(api.isObstacle)
      ? { findings: problems, differing: differingIn(rows, tally), isIdentical: false }
      : undefined;
  } catch (error) {
    if (!(error instanceof Uncheckable)) throw error;
    return undefined;
  }
}

/** Every row of every partner. `isComputed` leaves it to the view's own comparison which rows there are. */
export async function compareRows(
  api: ServedApi,
  rows: RowSet,
  object: string,
  isComputed = false,
): Promise<RowComparison> {
  const part = isComputed ? `${rows.type}.${rows.fields.join()}` : partOf(rows);
  const gaps = new Map<string, Finding>();
  const orGap = orNothing((reason) => gaps.set(part, unchecked(api, part, reason)));
  const digestAll = (set: RowSet, pieces: Piece[]): Promise<(Digest & { piece: Piece })[]> =>
    gather(pieces, (piece) => digest(api, set, piece).then((each) => [{ ...each, piece }], orGap));

  const pieces = inStep(
    await Promise.all(api.partners.map((caller) => piecesOf(api, rows, caller).catch(orGap))),
  );
  const digests = await digestAll(rows, pieces);
  const total = digests.reduce((sum, { count }) => sum + count, 0);
  const listing: Listing = { api, rows, object, total, isPartial: false };
  const failure = digests.find((each) => "error" in each);
  if (failure) {
    const problem: Problem = {
      ...commonTo(listing, part),
      summary: `${part} can no longer be read, as ${failure.piece.caller.label}`,
      before: counted(failure.count, "row"),
      after: errorText(api.secrets, failure.error),
      details: [],
      isDataChange: false,
    };
    return { findings: [problem], differing: [part], isIdentical: false };
  }

  let lots = lotsIn(digests);
  const isIdentical = lots.length === 0 && gaps.size === 0;
  const callers = [...new Set(lots.map(({ piece }) => piece.caller))];
  const unservable =
    rows.root === undefined && !isComputed ? findUnservable(api, rows, callers).catch(orGap) : [];
  const tally = new Tally();
  let problems: Problem[] = [];
  while (lots.length > 0) {
    const batch = takeBatch(lots);
    listing.isPartial ||= lots.length > 0;
    await gather(batch, (lot) => addLot(api, rows, lot, tally).catch(orGap));
    problems = await problemsOf(listing, tally, isComputed).catch(orGap);
    if (problems.some(api.isObstacle) || gaps.size > 0) break;
    // What is known to differ is accepted, so the rest need only be searched for more.
    const fields = rows.fields.filter(
      (field) => !tally.changed.has(field) && !tally.noisy.has(field),
    );
    const left = lots;
    const again = lotsIn(
      await digestAll({ ...rows, fields }, [...new Set(left.map(({ piece }) => piece))]),
    );
    lots = left.filter((lot) =>
      again.some(
        ({ piece, bucket }) => piece === lot.piece && (piece.buckets > 1 || bucket === lot.bucket),
      ),
    );
  }

  for (const field of tally.noisy) {
    const noise = new Uncheckable("UNSTABLE_VALUE", "its value changes by itself");
    gaps.set(field, unchecked(api, `${rows.type}.${field}`, noise));
  }
  const promised = rows.fields.map((field) => `${rows.type}.${field}`);
  const compared: Finding = {
    state: "compared",
    version: api.version.name,
    part,
    rows: isComputed ? 0 : total,
    callers: api.partners.map(({ label }) => label),
    exercised: total > 0 ? promised : [],
    promised,
  };
  return {
    findings: [
      ...problems,
      ...(await unservable),
      ...gaps.values(),
      ...(gaps.has(part) ? [] : [compared]),
    ],
    differing: differingIn(rows, tally),
    isIdentical,
  };
}

/** Each partner's first, then each one's second, so that the first batch hears from all of them. */
function lotsIn(digests: Digest[]): Lot[] {
  const turns = new Map<unknown, number>();
  const lots = digests.flatMap((each) => ("differing" in each ? each.differing : []));
  return lots
    .map((lot) => {
      const turn = turns.get(lot.piece.caller) ?? 0;
      turns.set(lot.piece.caller, turn + 1);
      return { lot, turn };
    })
    .sort((a, b) => a.turn - b.turn)
    .map(({ lot }) => lot);
}

/** As many as may be held in memory at once. */
function takeBatch(lots: Lot[]): Lot[] {
  let size = 0;
  const count = lots.findIndex((lot) => (size += lot.size) > MAX_LOT_ROWS);
  return lots.splice(0, count < 0 ? lots.length : Math.max(count, 1));
}

async function addLot(api: ServedApi, rows: RowSet, lot: Lot, tally: Tally): Promise<[]> {
  const bounds = new Map(
    rows.fields.map((field) => [field, boundsOf(api, api.served.built.schema, rows.type, field)]),
  );
  tally.add(lot.piece.caller, rows.fields, await rowsOf(api, rows, lot), (field, json) => {
    const own = bounds.get(field);
    return own === undefined || isServable(own, json);
  });
  if (lot.size <= MAX_LOT_ROWS) return [];
  throw new Uncheckable(
    "TOO_LARGE",
    `more than ${counted(MAX_LOT_ROWS, "row")} are new in one place`,
  );
}

async function problemsOf(listing: Listing, tally: Tally, isComputed: boolean): Promise<Problem[]> {
  const changed = await Promise.all(
    [...tally.changed].map(([field, count]) => changedField(listing, field, count)),
  );
  if (isComputed) {
    // With no key, a row is known by its value, so a changed one seems to go and come.
    const { api, rows } = listing;
    const isKeyless = tableOn(api.sides.before, api, rows).key.length === 0;
    const isReplaced = isKeyless && tally.lost.size > 0 && tally.gained.length > 0;
    return isReplaced ? [await replacedValues(listing, tally.lost)] : changed;
  }
  const { leaked, owners, appeared } = await sortGains(listing.api, listing.rows, tally.gained);
  return [
    ...(leaked.size > 0 ? [await leakedRows(listing, leaked, owners)] : []),
    ...changed,
    ...(tally.lost.size > 0 ? [await movedRows(listing, tally.lost, "loses")] : []),
    ...(appeared.size > 0 ? [await movedRows(listing, appeared, "gains")] : []),
  ];
}

function differingIn({ type }: RowSet, { changed, lost, gained }: Tally): string[] {
  const identities = [
    ...[...changed.values(), lost].flatMap(({ byCaller }) => [...byCaller.values()].flat()),
    ...gained.map(({ rows }) => rows.after?.[0] ?? "[]"),
  ];
  const keyOf = (identity: string): string =>
    (JSON.parse(identity) as string[]).at(-1)?.replace(/^"|"$/g, "") ?? "";
  return [
    ...[...changed.keys()].map((field) => `${type}.${field}`),
    ...(lost.size + gained.length > 0 ? [type] : []),
    ...identities.map((identity) => `${type} ${keyOf(identity)}`),
  ];
}
