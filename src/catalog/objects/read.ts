import { LRUCache } from "lru-cache";
import pg from "pg";
import { type Queryable, withRollback } from "../../postgres/client.ts";
import { loadParser } from "../../sql/parser.ts";
import type { Catalog } from "../model.ts";
import { catalogOf } from "../of-objects.ts";
import { tagValues } from "../tags.ts";
import { addNamedUses } from "./mentions.ts";
import { type CatalogObject, ENVIRONMENT, type Objects } from "./model.ts";
import { objectsQuery } from "./queries/index.ts";
import { readTree, type Tree } from "./trees.ts";

type Row = Omit<CatalogObject, "bindings"> & { digest: string | null; isInGraph: boolean };

// Names must resolve, and print, the same way for every caller. JIT would cost seconds.
const SETTINGS = { search_path: "pg_catalog, pg_temp", quote_all_identifiers: "off", jit: "off" };

const NAMED = new Set(["table", "view", "sequence", "function", "type"]);

/** By digest. A second read comes under a migration's locks, and so fetches only the new ones. */
const knownTrees = new LRUCache<string, Tree>({ max: 50_000 });
/** By the server's version. */
const knownBuiltIns = new Map<string, Row[]>();

/** As the open transaction has them. It keeps none of the locks that reading takes. */
export function readObjects(client: Queryable): Promise<Objects> {
  return withRollback(client, () => read(client, true));
}

/** In or out of a transaction. It locks no table, and so lacks the text of their parts. */
export function readGraph(client: Queryable): Promise<Objects> {
  return read(client, false);
}

export async function readCatalog(client: Queryable): Promise<Catalog> {
  return catalogOf(await readGraph(client));
}

/** One statement, and so one snapshot. */
async function read(client: Queryable, isPrinted: boolean): Promise<Objects> {
  await loadParser();
  const trees = new Map(knownTrees.entries());
  const query = objectsQuery([...trees.keys()], [...knownBuiltIns.keys()], isPrinted);
  const sent = await selectWithSettings(client, query);
  const { server } = sent.find(({ id }) => id === ENVIRONMENT)?.facts as { server: string };
  const isBuiltIn = ({ kind, schema, language }: Row): boolean =>
    kind === "function" && schema === "pg_catalog" && language === "";
  const builtIns = knownBuiltIns.get(server) ?? sent.filter(isBuiltIn);
  knownBuiltIns.set(server, builtIns);
  const rows = [...sent.filter((row) => !isBuiltIn(row)), ...builtIns];
  const views = new Set(rows.filter(({ kind }) => kind === "view").map(({ id }) => id));
  const graph: CatalogObject[] = [];
  const all = rows.map(({ digest, isInGraph, ...row }): CatalogObject => {
    const object = { ...row, bindings: [] };
    if (isInGraph) graph.push(object);
    if (object.kind === "function" && object.facts) {
      Object.assign(object.facts, { body: /^(plpg)?sql$/.test(row.language) ? row.code : null });
      // All that it reads is reached through its table's constraints. An edit still shows in `meaning`.
      if (tagValues(object, "referencesOnly").length > 0) object.code = "";
    }
    if (digest === null) return object;
    const tree = trees.get(digest) ?? readTree(row.tree ?? "");
    knownTrees.set(digest, tree);
    object.tree = tree.text;
    object.meaning += tree.meaning;
    // Taking a column from a row that it is handed, as a computed column does, reads no view.
    const isRead = (id: string): boolean => !views.has(id) || tree.relations.includes(id);
    object.uses = [...object.uses.filter(isRead), ...tree.uses];
    object.traits.push(...tree.traits);
    return object;
  });

  const objects: Objects = {
    all,
    byId: new Map(graph.map((object) => [object.id, object])),
    parts: indexed(graph, ({ parent }) => parent),
    byName: indexed(graph, ({ kind, name }) => (NAMED.has(kind) ? name : null)),
    referrers: indexed(graph, ({ kind, references }) =>
      kind === "constraint" ? references : null,
    ),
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

/** Statements sent together share a transaction, so this works on a pool as well. */
async function selectWithSettings(client: Queryable, query: string): Promise<Row[]> {
  const current = Object.keys(SETTINGS).map(
    (name) => `pg_catalog.current_setting('${name}') as ${name}`,
  );
  const { rows } = await client.query<Record<string, string>>(`select ${current.join(", ")}`);
  const statements = [setLocal(SETTINGS), query, ...rows.map(setLocal)];
  const results: unknown = await client.query(statements.join(";\n"));
  return (results as [unknown, { rows: Row[] }])[1].rows;
}

function setLocal(settings: Record<string, string>): string {
  const calls = Object.entries(settings).map(
    ([name, value]) => `pg_catalog.set_config('${name}', ${pg.escapeLiteral(value)}, true)`,
  );
  return `select ${calls.join(", ")}`;
}
