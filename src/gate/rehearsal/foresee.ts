// Changing a column's type rewrites its table. Doing that once to find the impact, and again to
// compare, would double the time that partners wait. So this one impact is read off the statement.
import { readCode, wordAt } from "../../catalog/objects/code.ts";
import { resolve } from "../../catalog/objects/mentions.ts";
import { type CatalogObject, type Objects, partsOf } from "../../catalog/objects/model.ts";
import { readReach } from "../../catalog/objects/reach.ts";
import { dependenciesOf } from "../impact/dependencies.ts";
import { type Impact, impactOf } from "../impact/impact.ts";
import type { LiveVersion } from "./versions.ts";

/** 100 MB. For a smaller table, the calls would hold the lock far longer than its rewrite does. */
const MIN_PAGES = 12_800;

/** Undefined unless the statements rewrite a column of a very large table that a version reaches. */
export function foresee(
  sql: string[],
  objects: Objects,
  versions: LiveVersion[],
): Impact[] | undefined {
  const columns = sql.flatMap((statement) => rewrittenBy(statement, objects));
  const isReached = versions.some(({ settings }) =>
    columns.some((column) => dependenciesOf(objects, settings).all.has(column)),
  );
  if (!isReached) return undefined;

  // The views above the columns are dropped and made again, and their row types with them.
  const views = [...objects.byId.values()].filter(
    (object) =>
      object.kind === "view" && columns.some((column) => readReach(objects, [object]).has(column)),
  );
  const rowTypes = [...objects.byId.values()].filter(
    ({ kind, references }) => kind === "type" && views.some(({ id }) => id === references),
  );
  const idsOf = (all: CatalogObject[]): Set<string> => new Set(all.map(({ id }) => id));
  const expected = idsOf([...columns, ...views, ...rowTypes]);
  return versions.map((version) => {
    const impact = impactOf(
      version.settings,
      { before: objects, after: objects },
      idsOf(columns),
      expected,
    );
    // Every index of the table is built again, and one with an expression may come back changed.
    const speed = new Set(dependenciesOf(objects, version.settings).served.keys());
    return {
      ...impact,
      speed,
      code: [...impact.code, ...sql.filter((each) => rewrittenBy(each, objects).length > 0)],
    };
  });
}

function rewrittenBy(statement: string, objects: Objects): CatalogObject[] {
  const { tokens, mentions, assigned, words } = readCode(statement);
  if (`${wordAt(tokens, 0)} ${wordAt(tokens, 1)}` !== "alter table") return [];
  // Between kinds of string, the rows stay as they are.
  const keepsRows =
    !words.has("using") && (words.has("text") || words.has("varchar") || words.has("varying"));
  if (keepsRows) return [];
  return mentions
    .flatMap((mention) => resolve(objects, mention))
    .filter(({ kind, pages }) => kind === "table" && pages >= MIN_PAGES)
    .flatMap((table) => partsOf(objects, table, "column"))
    .filter(({ name }) => assigned.has(name));
}
