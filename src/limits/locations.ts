// To locate an error, graphql-js counts the lines of the text anew: a megabyte of blank lines and
// a thousand errors would take a minute. So nodes carry their place, and the text is let go.
import { type DocumentNode, type GraphQLError, type SourceLocation, visit } from "graphql";

interface Placed {
  place?: SourceLocation;
}

export function detachSource(document: DocumentNode): DocumentNode {
  visit(document, {
    enter(node) {
      const token = node.loc?.startToken;
      const place = token && { line: token.line, column: token.column };
      Object.assign(node, { loc: undefined, place });
    },
  });
  return document;
}

export function locationsOf({ locations, nodes }: GraphQLError): GraphQLError["locations"] {
  const places = nodes?.flatMap((node) => (node as Placed).place ?? []);
  return places?.length ? places : locations;
}
