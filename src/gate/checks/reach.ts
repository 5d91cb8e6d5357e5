// Equal answers are evidence only if the calls reached what has changed beneath the function.
import { isDeepStrictEqual } from "node:util";
import pg from "pg";
import {
  type CatalogObject,
  type Objects,
  partsOf,
  qualifiedName,
} from "../../catalog/objects/model.ts";
import { readReach } from "../../catalog/objects/reach.ts";
import { memo } from "../../common/memo.ts";
import { listed } from "../../common/words.ts";
import { flatten } from "../../limits/selection.ts";
import { gather, type ServedApi } from "../compare/api.ts";
import { selectAsOwner } from "../compare/as-caller.ts";
import {
  type Answer,
  type Call,
  coordinateOf,
  OUT_OF_SIGHT,
  type Row,
  selectionIn,
} from "../compare/call.ts";
import type { Comparison, Options } from "../compare/compare.ts";
import { differingField } from "../compare/describe.ts";
import type { Difference } from "../compare/differences.ts";
import { sqlName } from "../compare/tables.ts";
import { trace } from "../compare/trace.ts";
import type { Both } from "../impact/changes.ts";
import type { Aim } from "../inputs/aim.ts";
import type { Target } from "../inputs/branches.ts";
import { partnerIdOf } from "../rehearsal/partners.ts";
import type { Side } from "../rehearsal/side.ts";
import { Uncheckable } from "../rehearsal/uncheckable.ts";

/** A larger table that functions look up is not read to see how it changed. */
const MAX_LOOKUP_ROWS = 50_000;

/** What the calls of one check have reached. */
export class Reach {
  readonly #api: ServedApi;
  /** By the coordinate of the function's field. */
  readonly #aims: Map<string, Aim>;
  readonly #reached = new Set<string>();
  /** Asked for at once, so that they are read in the same round as the calls. */
  readonly #beyondCalls = new Map<string, Promise<Uncheckable | undefined>>();

  constructor(api: ServedApi, aims: Map<string, Aim>) {
    [this.#api, this.#aims] = [api, aims];
  }

  /** What `compareCalls` needs to know. Ask for it when the calls are ready to be made. */
  optionsFor(coordinates: string[]): Pick<Options, "lost" | "onAnswer"> {
    const aims = coordinates.flatMap((coordinate) => this.#aims.get(coordinate) ?? []);
    for (const coordinate of coordinates) {
      const aim = this.#aims.get(coordinate);
      if (!aim || this.#beyondCalls.has(coordinate)) continue;
      const gap = gapBeyondCalls(this.#api, aim);
      this.#beyondCalls.set(coordinate, gap);
      gap.catch(() => undefined);
    }
    return { lost: aims.flatMap(({ lost }) => lost), onAnswer: this.#hear };
  }

  /** Why agreeing calls do not clear a field, once `comparisons` have all been made. */
  async gapOf(coordinate: string, comparisons: Comparison[]): Promise<Uncheckable | undefined> {
    const aim = this.#aims.get(coordinate);
    if (!aim) return undefined;
    const isOwn = ({ call }: Difference): boolean =>
      coordinatesOf(this.#api, call).includes(coordinate);
    const own = comparisons.flatMap(({ differences }) => differences).filter(isOwn);
    const differs = own.some(({ effect }) => effect?.row !== OUT_OF_SIGHT);
    if (own.length > 0 && !differs) {
      const columns = listed([...new Set(own.map(differingField))]);
      return new Uncheckable(
        "HIDDEN_DATA",
        `it stores other values in ${columns}, which no view shows and later calls read`,
      );
    }
    // A difference may be a constraint's doing, but it says nothing of a branch that did not run.
    const missed = aim.targets.filter(
      ({ key, marks }) => !this.#reached.has(key) && (marks !== undefined || !differs),
    );
    if (missed.length > 0) return notReached(missed);
    const unstable = comparisons
      .flatMap(({ dropped }) => dropped)
      .filter(
        ({ difference, isOld }) =>
          isOwn(difference) && (aim.chance.before || (aim.chance.after && !isOld)),
      )
      .map(({ difference }) => differingField(difference));
    if (unstable.length > 0) {
      const reason = `${listed([...new Set(unstable)])} differs from call to call, and the code that makes it has changed`;
      return new Uncheckable("UNSTABLE_VALUE", reason);
    }
    const gap = await this.#beyondCalls.get(coordinate);
    return differs ? undefined : gap;
  }

  readonly #hear = async (side: Side, call: Call, answer: Answer): Promise<void> => {
    const open = coordinatesOf(this.#api, call)
      .flatMap((coordinate) => this.#aims.get(coordinate)?.targets ?? [])
      .filter((target) => target.side === side.name && !this.#reached.has(target.key));
    const marks = open.flatMap((target) => target.marks ?? []);
    const distinct = [
      ...new Map(marks.map((mark) => [`${mark.routine.id} ${mark.at} ${mark.sql}`, mark])).values(),
    ];
    const traced = marks.length > 0 ? await trace(side, call, distinct) : undefined;
    for (const { key, marks: own = [], isReachedBy } of open) {
      const evidence = own.length > 0 ? traced : answer;
      if (evidence && isReachedBy?.(evidence, call)) this.#reached.add(key);
    }
  };
}

/** All the fields that it selects. */
export function coordinatesOf({ served }: ServedApi, call: Call): string[] {
  return flatten(selectionIn(served.schema, call)).map(coordinateOf);
}

export function notReached(targets: Target[]): Uncheckable {
  const names = [...new Set(targets.map(({ name }) => name))];
  return new Uncheckable("NOT_REACHED", `no call reached ${listed(names)}`);
}

/** Stored rows that calls cannot be aimed at one by one. */
async function gapBeyondCalls(
  api: ServedApi,
  { targets, lookups }: Aim,
): Promise<Uncheckable | undefined> {
  try {
    const [blocked, changed] = await Promise.all([
      gather(targets, async (target) =>
        target.obstacles && (await findsRows(api, target.obstacles)) ? [target] : [],
      ),
      gather(lookups, async ([table, columns]) => changesIn(api, table, columns)),
    ]);
    if (blocked.length > 0) return notReached(blocked);
    const reason = `it reads ${listed(changed)}, where data has changed that no view shows, and calls try only some of it`;
    return changed.length > 0 ? new Uncheckable("HIDDEN_DATA", reason) : undefined;
  } catch (error) {
    if (error instanceof Uncheckable) return error;
    throw error;
  }
}

const findsRows = memo(
  (sql: string) => sql,
  async (api: ServedApi, sql: string): Promise<boolean> =>
    (await api.sides.readAfter(() => selectAsOwner(api, sql)))?.length !== 0,
);

const rowsOf = memo(
  ({ id }: CatalogObject) => id,
  (api: ServedApi, { id }: CatalogObject): Promise<Both<Row[] | undefined>> =>
    api.sides.readBoth(async ({ objects }) => {
      const table = objects.byId.get(id);
      if (!table) return undefined;
      // By id, which outlasts a rename.
      const list = partsOf(objects, table, "column").map(
        ({ id: key, name }) => `${pg.escapeIdentifier(name)}::text as "${key}"`,
      );
      const rows = await selectAsOwner<Row>(
        api,
        `select ${list.join(", ")} from ${sqlName(table)} limit ${MAX_LOOKUP_ROWS}`,
      );
      return rows?.length === MAX_LOOKUP_ROWS ? undefined : rows;
    }),
);

/** The names of what has changed in these columns. Rows that are added for a new partner are nothing to the others. */
async function changesIn(
  api: ServedApi,
  table: CatalogObject,
  columns: CatalogObject[],
): Promise<string[]> {
  const { before, after } = await rowsOf(api, table);
  const name = qualifiedName(table);
  if (!before || !after) return [name];
  const owners = ownerColumnsOf(api.sides.before.objects, table);
  const known = [
    ...api.partners.map(partnerIdOf),
    ...before.flatMap((row) => owners.map(({ id }) => row[id])),
  ];
  const old = new Set([null, ...known]);
  const kept = after.filter((row) => owners.every(({ id }) => old.has(row[id])));
  const differ = (among: CatalogObject[]): boolean => {
    const [was, is] = [before, kept].map((rows) =>
      rows.map((row) => JSON.stringify(among.map(({ id }) => row[id]))).sort(),
    );
    return !isDeepStrictEqual(was, is);
  };
  if (!differ(columns)) return [];
  const own = before.length === kept.length ? columns.filter((column) => differ([column])) : [];
  return own.length > 0 ? own.map((column) => `${name}.${column.name}`) : [name];
}

/** The columns that say whose a row is: those named as in a policy that reads a claim, and the keys that such refer to. */
function ownerColumnsOf(objects: Objects, table: CatalogObject): CatalogObject[] {
  const readsClaim = (policy: CatalogObject): boolean =>
    [...readReach(objects, [policy], () => false)].some(({ code, definition }) =>
      /partner_id'/.test(code + definition),
    );
  const compared = [...objects.byId.values()]
    .filter((each) => each.kind === "policy" && readsClaim(each))
    .map(({ uses }) =>
      [...new Set(uses)]
        .flatMap((id) => objects.byId.get(id) ?? [])
        .filter(({ kind }) => kind === "column"),
    )
    .flatMap((columns) => (columns.length === 1 ? columns : []));
  const keys = (objects.referrers.get(table.id) ?? []).filter(
    ({ uses, definition }) =>
      !definition.includes(",") && compared.some(({ id }) => uses.includes(id)),
  );
  return partsOf(objects, table, "column").filter(
    (column) =>
      compared.some(
        ({ id, name }) => id === column.id || (name === column.name && name !== "id"),
      ) || keys.some(({ uses }) => uses.includes(column.id)),
  );
}
