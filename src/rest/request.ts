// Turns a request into an operation.
import type { GraphQLArgument, GraphQLSchema } from "graphql";
import { LRUCache } from "lru-cache";
import { ExactNumber } from "../common/exact-json.ts";
import { memo } from "../common/memo.ts";
import { isRecord } from "../common/records.ts";
import { Refusal } from "../common/refusal.ts";
import { shortened } from "../common/words.ts";
import type { Limits } from "../config/schema.ts";
import type { Ask } from "../request/ask.ts";
import { type Document, writeDocument } from "./document.ts";
import { FIELDS, TOTAL_COUNT } from "./parameters.ts";
import type { RestRoute } from "./routes.ts";
import { choose, type Scope } from "./selection.ts";
import { onlyOne, readValue } from "./values.ts";

export interface RestRequest {
  route: RestRoute;
  /** The path's segments that stand for the route's key. */
  key: string[];
  search: URLSearchParams;
  body?: unknown;
  allow?: Scope["allow"];
}

type Variables = Record<string, unknown>;

const CACHED_DOCUMENTS = 250;
const CACHED_TEXT = 250_000;

const documentsOf = memo<GraphQLSchema, [], LRUCache<string, Document>>(
  () => "",
  () =>
    new LRUCache({
      max: CACHED_DOCUMENTS,
      maxSize: CACHED_TEXT,
      sizeCalculation: ({ query }, key) => query.length + key.length,
    }),
);

/** `labels` has what the caller calls each variable. */
export function readRequest(
  schema: GraphQLSchema,
  limits: Limits,
  request: RestRequest,
): { ask: Ask; labels: Document["labels"] } {
  const { route, search, allow } = request;
  const fields = search.has(FIELDS) ? search.getAll(FIELDS).join() : undefined;
  const [names, counts] = sortNames(search);
  const given = argumentsOutsideQuery(request);
  const elsewhere = [...given.keys()];

  const documents = documentsOf(schema);
  const inBody = elsewhere.map(({ name }) => name);
  const id = JSON.stringify([route.method, route.path, fields, names, [...counts], inBody, allow]);
  let document = documents.get(id);
  if (!document) {
    const root = choose({ schema, maxDepth: limits.depth, allow }, route.field, fields);
    document = writeDocument({ route, root, names, counts, elsewhere, pageSize: limits.pageSize });
    documents.set(id, document);
  }

  const variables = Object.create(null) as Variables;
  for (const [{ name }, value] of given) variables[name] = value;
  for (const [name, { variable, parameter }] of document.targets) {
    const value = readValue(name, parameter.definition.type, search.getAll(name));
    assign(variables, [variable, ...parameter.members], value);
  }
  // A choice of fields is the caller's, and is held to the limits on a caller's document.
  const ask = { query: document.query, variables, isOwn: fields === undefined, mayBeText: true };
  return { ask, labels: document.labels };
}

/** Those that stand for arguments, and those that ask for a count. */
function sortNames(search: URLSearchParams): [names: string[], counts: Map<string, boolean>] {
  const [names, counts] = [new Set<string>(), new Map<string, boolean>()];
  for (const name of search.keys()) {
    if (name === TOTAL_COUNT || name.endsWith(`:${TOTAL_COUNT}`)) {
      const text = onlyOne(name, search.getAll(name));
      if (text !== "true" && text !== "false") {
        throw new Refusal("BAD_USER_INPUT", `"${shortened(name)}" must be true or false.`);
      }
      counts.set(name, text === "true");
    } else if (name !== FIELDS) {
      names.add(name);
    }
  }
  return [[...names], counts];
}

function argumentsOutsideQuery({ route, key, body }: RestRequest): Map<GraphQLArgument, unknown> {
  if (route.method === "GET") {
    return new Map(
      route.key.map((each, at) => [each, readValue(each.name, each.type, key.slice(at, at + 1))]),
    );
  }
  if (!isRecord(body) || body instanceof ExactNumber) {
    throw new Refusal("BAD_REQUEST", "The body must be one JSON object: the mutation's input.");
  }
  if (route.input) return new Map([[route.input, body]]);
  const { args } = route.field;
  const unknown = Object.keys(body).find((name) => !args.some((each) => each.name === name));
  if (unknown !== undefined) {
    const names = args.map(({ name }) => name).join(", ") || "nothing";
    const message = `The body has no member "${shortened(unknown)}". It takes: ${names}.`;
    throw new Refusal("BAD_REQUEST", message);
  }
  const present = args.filter(({ name }) => Object.hasOwn(body, name));
  return new Map(present.map((each) => [each, body[each.name]]));
}

function assign(object: Variables, [name = "", ...rest]: string[], value: unknown): void {
  if (rest.length === 0) object[name] = value;
  else assign((object[name] ??= Object.create(null)) as Variables, rest, value);
}
