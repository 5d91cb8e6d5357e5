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
import { type Document, shapesDocument, writeDocument } from "./document.ts";
import { FIELDS } from "./parameters.ts";
import type { RestRoute } from "./routes.ts";
import type { Search } from "./search.ts";
import { choose, type Scope } from "./selection.ts";
import { readValue } from "./values.ts";

export interface RestRequest {
  route: RestRoute;
  /** The path's segments that stand for the route's key. */
  key: string[];
  search: Search;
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
  const { values } = request.search;
  const given = argumentsOutsideQuery(request);
  const { query, targets, labels } = documentFor(schema, limits, request, [...given.keys()]);

  const variables = Object.create(null) as Variables;
  for (const [{ name }, value] of given) variables[name] = value;
  for (const [name, { variable, parameter }] of targets) {
    const value = readValue(name, parameter.definition.type, values.get(name) ?? []);
    assign(variables, [variable, ...parameter.members], value);
  }
  const fields = values.get(FIELDS);
  // Default fields grow with the contract, which makes no other request of it. Other rights do.
  const intent = [request.route.path, fields ?? null, request.allow ?? null];
  // A choice of fields is the caller's, and is held to the limits on a caller's document.
  return { ask: { query, variables, intent, isOwn: !fields, mayBeText: true }, labels };
}

function documentFor(
  schema: GraphQLSchema,
  limits: Limits,
  { route, search, allow }: RestRequest,
  elsewhere: GraphQLArgument[],
): Document {
  const shape: [name: string, text?: string][] = [];
  for (const [name, texts] of search.values) {
    shape.push(shapesDocument(name, texts) ? [name, texts.join()] : [name]);
  }
  const documents = documentsOf(schema);
  const inBody = elsewhere.map(({ name }) => name);
  const id = JSON.stringify([route.method, route.path, shape, inBody, allow]);
  const known = documents.get(id);
  if (known) return known;

  const parameters = new Map(shape.map(([name, text]) => [name, text]));
  const root = choose({ schema, limits, allow }, route.field, parameters.get(FIELDS));
  parameters.delete(FIELDS);
  const document = writeDocument({ route, root, parameters, elsewhere, pageSize: limits.pageSize });
  documents.set(id, document);
  return document;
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
