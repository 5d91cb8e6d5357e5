import type { GraphQLSchema } from "graphql";
import { readGraph } from "../../catalog/objects/read.ts";
import { codesRaisedBy } from "../../catalog/raised.ts";
import { withClient } from "../../postgres/client.ts";
import { promptly } from "../patience.ts";

/** The codes of the project's own functions, by the coordinate of a root field. */
export type Raised = Map<string, string[]>;

/** A reload builds a new schema, so the codes follow each migration. */
const known = new WeakMap<GraphQLSchema, Promise<Raised>>();

/** Undefined while the database cannot be read. */
export function raisedIn(live: GraphQLSchema, databaseUrl: string): Promise<Raised | undefined> {
  const reading = known.get(live) ?? read(live, databaseUrl);
  known.set(live, reading);
  reading.catch(() => known.delete(live));
  return promptly(reading).catch(() => undefined);
}

async function read(live: GraphQLSchema, databaseUrl: string): Promise<Raised> {
  const objects = await withClient(databaseUrl, readGraph);
  const raised: Raised = new Map();
  for (const root of [live.getQueryType(), live.getMutationType()].flatMap((type) => type ?? [])) {
    for (const { name, extensions } of Object.values(root.getFields())) {
      const source = extensions.stillgateSource;
      const routine = source?.kind === "function" && source.resource.extensions?.pg;
      if (!routine) continue;
      const codes = codesRaisedBy(objects, { schema: routine.schemaName, name: routine.name });
      raised.set(`${root.name}.${name}`, codes);
    }
  }
  return raised;
}
