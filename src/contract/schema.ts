import { buildSchema, type GraphQLSchema } from "graphql";
import { LRUCache } from "lru-cache";

const schemas = new LRUCache<string, GraphQLSchema>({
  max: 8,
  memoMethod: (sdl) => buildSchema(sdl),
});

/** The same text gives the same object, so a reload parses nothing and the gate finds its plans. */
export function schemaOf(sdl: string): GraphQLSchema {
  return schemas.memo(sdl);
}
