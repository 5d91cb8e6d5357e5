import { type SampledSecrets, sampleSecrets } from "../audit/secrets/values.ts";
import type { Catalog, Relation } from "../catalog/model.ts";
import { readCatalog } from "../catalog/read.ts";
import { usageError } from "../common/errors.ts";
import type { Queryable } from "../postgres/client.ts";
import { withTrial } from "./trial.ts";

/** The schema that `init --from-schema` reads. */
export interface Source {
  catalog: Catalog;
  schema: string;
  /** Its tables and views, by name. */
  relations: Relation[];
  /** Those that a view of api_v1 can read, be it to serve their rows or to learn whose they are. */
  tables: Relation[];
  sampled: SampledSecrets;
}

export async function readSource(client: Queryable, schema: string): Promise<Source> {
  const catalog = await readCatalog(client);
  assertAdoptable(catalog, schema);
  const relations = [...catalog.relations.values()]
    .filter((each) => each.schema === schema && each.kind !== "sequence" && each.kind !== "type")
    .sort((a, b) => (a.name < b.name ? -1 : 1));
  const tables = relations.filter((each) => whyUnreadable(each) === undefined);
  const sampled = await withTrial(client, () => sampleSecrets(client, catalog, tables));
  return { catalog, schema, relations, tables, sampled };
}

export function whyUnreadable({ kind, isPartition, isOwned }: Relation): string | undefined {
  if (isPartition) return "a partition, whose rows go with its table's";
  if (kind !== "table") return `a ${kind}, which has no keys to tell whose rows it holds`;
  return isOwned ? undefined : "this database user does not own it, so cannot grant on it";
}

export function findTables(
  { schema, relations }: Source,
  names: string[],
  flag: string,
): Relation[] {
  for (const name of names) {
    if (relations.some((table) => table.name === name)) continue;
    const alike = relations.find((table) => table.name.toLowerCase() === name.toLowerCase());
    throw usageError(
      "INIT_UNKNOWN_TABLE",
      `${flag}: schema ${schema} has no table ${name}.`,
      alike ? `Did you mean ${alike.name}?` : "Name tables without their schema or quotes.",
    );
  }
  return relations.filter(({ name }) => names.includes(name));
}

function assertAdoptable({ schemas }: Catalog, schema: string): void {
  if (schemas.has("api_v1")) {
    throw usageError(
      "INIT_ALREADY_DONE",
      "This database has a schema api_v1 already.",
      "Work in the project that made it or, to serve it as it is, run: stillgate freeze v1",
    );
  }
  const names = [...schemas.keys()].filter((name) => name !== "stillgate");
  if (names.includes(schema)) return;
  const hint = `It has: ${names.join(", ")}. Letter case counts.`;
  throw usageError("SCHEMA_MISSING", `The database has no schema ${schema} to serve.`, hint);
}
