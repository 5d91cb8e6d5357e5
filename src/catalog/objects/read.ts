import { LRUCache } from "lru-cache";
import { type Queryable, withRollback } from "../../postgres/client.ts";
import { loadParser } from "../../sql/parser.ts";
import { tagValues } from "../tags.ts";
import { addNamedUses } from "./mentions.ts";
import type { CatalogObject, Objects } from "./model.ts";
import { OBJECTS } from "./queries/index.ts";
import { readTree, type Tree } from "./trees.ts";

type Row = Omit<CatalogObject, "bindings"> & { digest: string | null; tree: string | null };

const NAMED = new Set(["table", "view", "sequence", "function", "type"]);

/** By digest. A second read comes under a migration's locks, and so fetches only the new ones. */
const knownTrees = new LRUCache<string, Tree>({ max: 50_000 });

/** As the open transaction has them. */
export async function readObjects(client: Queryable): Promise<Objects> {
  await loadParser();
  const trees = new Map(knownTrees.entries());
  const { rows } = await withRollback(client, async () => {
    // Names must print the same way for every caller. JIT would cost seconds.
    await client.query("set local search_path = pg_catalog, pg_temp; set local jit = off");
    return client.query<Row>(OBJECTS, [[...trees.keys()]]);
  });
  const views = new Set(rows.filter(({ kind }) => kind === "view").map(({ id }) => id));
  const all = rows.map(({ digest, tree: text, ...row }): CatalogObject => {
    const object = { ...row, bindings: [] };
    // All that it reads is reached through its table's constraints. An edit still shows in `meaning`.
    if (object.kind === "function" && tagValues(object, "referencesOnly").length > 0)
      object.code = "";
    if (digest === null) return object;
    const tree = trees.get(digest) ?? readTree(text ?? "");
    knownTrees.set(digest, tree);
    object.meaning += tree.meaning;
    // Taking a column from a row that it is handed, as a computed column does, reads no view.
    const isRead = (id: string): boolean => !views.has(id) || tree.relations.includes(id);
    object.uses = [...object.uses.filter(isRead), ...tree.uses];
    object.traits.push(...tree.traits);
    return object;
  });

  const objects: Objects = {
    byId: new Map(all.map((object) => [object.id, object])),
    parts: indexed(all, ({ parent }) => parent),
    byName: indexed(all, ({ kind, name }) => (NAMED.has(kind) ? name : null)),
    referrers: indexed(all, ({ kind, references }) => (kind === "constraint" ? references : null)),
  };
  addNamedUses(objects);
  return objects;
}

function indexed(
  all: CatalogObject[],
  keyOf: (object: CatalogObject) => string | null,
): Map<string, CatalogObject[]> {
  const index = new Map<string, CatalogObject[]>();
  for (const object of all) {
    const key = keyOf(object);
    if (key === null) continue;
    if (index.has(key)) index.get(key)?.push(object);
    else index.set(key, [object]);
  }
  return index;
}
