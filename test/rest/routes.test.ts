import { expect, test } from "vitest";
import { buildSchema, extendSchema, parse, validate } from "graphql";
import { noLongerPlain } from "../../src/contract/plain-fields.ts";
import { openApiDocument } from "../../src/rest/openapi/document.ts";
import { problemOfErrors } from "../../src/rest/problem.ts";
import { readRequest } from "../../src/rest/request.ts";
import { matchRoutes } from "../../src/rest/routes.ts";
import { readSearch, withCursor } from "../../src/rest/search.ts";
import { lint } from "./support.ts";

const contract = buildSchema(`
  interface Node { nodeId: ID! }
  type PageInfo { hasNextPage: Boolean! endCursor: String }
  enum OrdersOrderBy { PRIMARY_KEY_ASC }
  type Order implements Node { nodeId: ID! id: Int! invoice: Invoice excerpt(length: Int!): String }
  type Invoice implements Node { nodeId: ID! id: Int! order: Order }
  type OrdersConnection { nodes: [Order]! pageInfo: PageInfo! totalCount: Int! }
  type OrdersEdge { cursor: String node: Order }
  type Line { orderId: Int! position: Int! }
  type LinesConnection { nodes: [Line]! pageInfo: PageInfo! }
  type PayPayload { order: Order orderEdge: OrdersEdge invoice: Invoice query: Query }
  input PayInput { id: Int! }
  union Anything = Order | Line
  type Query {
    orders(first: Int, orderBy: [OrdersOrderBy!] = [PRIMARY_KEY_ASC]): OrdersConnection
    order(id: Int!): Order
    lines(first: Int, orderBy: [OrdersOrderBy!] = [PRIMARY_KEY_ASC]): LinesConnection
    line(orderId: Int!, position: Int!): Line
    ping: Anything
  }
  type Mutation { pay(input: PayInput!, note: String): PayPayload, ping(times: Int, to: String): Int }`);

const grown = extendSchema(
  contract,
  parse(`
    extend type Query { orderById(id: Int!): Order, openOrders(first: Int): OrdersConnection }
    extend type Order { lines(first: Int): LinesConnection }
    extend type Mutation { orders(fields: String): Int }`),
);

function documentOf(schema, target, body?) {
  const [pathname, search] = [`/rest${target}`.split("?")[0], readSearch(target)];
  const method = body ? "POST" : "GET";
  const match = matchRoutes(schema, pathname).find(({ route }) => route.method === method);
  return readRequest(schema, { depth: 12, pageSize: 5 }, { ...match, search, body }).ask.query;
}

test.each([
  ["/orders/1", undefined, "query order($id: Int!) { order(id: $id) { id } }"],
  [
    "/orders?totalCount=true",
    undefined,
    "query orders { orders(first: 5) { nodes { id } totalCount pageInfo { hasNextPage endCursor } } }",
  ],
  [
    "/lines/1/2?fields=position",
    undefined,
    "query line($orderId: Int!, $position: Int!) { line(orderId: $orderId, position: $position) { position } }",
  ],
  [
    "/order?id=1&fields=excerpt&excerpt:length=9",
    undefined,
    "query order($id: Int!, $excerpt__length: Int!) { order(id: $id) { excerpt(length: $excerpt__length) } }",
  ],
  [
    "/lines?first=2&fields=position",
    undefined,
    "query lines { lines(first: 2) { nodes { position } pageInfo { hasNextPage endCursor } } }",
  ],
  ["/ping", undefined, "query ping { ping { __typename } }"],
  ["/ping", { times: 2 }, "mutation ping($times: Int) { ping(times: $times) }"],
  [
    "/pay?note=a",
    { id: 1 },
    "mutation pay($input: PayInput!, $note: String) { pay(input: $input, note: $note) { order { id } } }",
  ],
])("%s with the body %j is one document, before and after growth", (target, body, document) => {
  expect(validate(contract, parse(document))).toEqual([]);
  expect([contract, grown].map((schema) => documentOf(schema, target, body))).toEqual([
    document,
    document,
  ]);
});

test.each([
  ["/orders/1?fields=excerpt", undefined, '"excerpt:length" is required'],
  ["/ping", { time: 2 }, 'no member "time". It takes: times, to.'],
  ["/ping?times=2", {}, 'no parameter "times" here. Leave it out.'],
])("%s with the body %j is refused", (target, body, message) => {
  expect(() => documentOf(contract, target, body)).toThrow(message);
});

test.each([
  ["?id.in=1,2&term=a+%2B", "id.in=1,2&term=a+%2B&after=a%2Bb%3D"],
  ["?%61fter=x&offset=1&&results:after=y", "results:after=y&after=a%2Bb%3D"],
  ['?filter={"a":"<b>;"}', "filter=%7B%22a%22:%22%3Cb%3E%3B%22%7D&after=a%2Bb%3D"],
])("the link that follows %s keeps its spelling, as far as a header can", (url, query) => {
  expect(withCursor(readSearch(url), "after", "a+b=")).toBe(query);
});

test("a mutation is the same request after its default fields have grown", () => {
  const askOf = (schema, target, allow?) => {
    const [match] = matchRoutes(schema, "/rest/pay");
    const request = { ...match, search: readSearch(target), body: { input: { id: 1 } }, allow };
    return readRequest(schema, { depth: 12, pageSize: 5 }, request).ask;
  };
  const wider = extendSchema(contract, parse("extend type Order { note: String }"));
  const [first, repeat] = [askOf(contract, "/pay"), askOf(wider, "/pay")];
  expect(repeat.query).not.toBe(first.query);
  expect(repeat.intent).toEqual(first.intent);
  expect(askOf(contract, "/pay?fields=order.id").intent).not.toEqual(first.intent);
  expect(askOf(contract, "/pay", ["pay"]).intent).not.toEqual(first.intent);
});

test("a field that gains an optional argument stays among the defaults", () => {
  const queryOf = (fields) => {
    const schema = buildSchema(`type Query { order: Order } type Order { id: Int, ${fields} }`);
    const request = { ...matchRoutes(schema, "/rest/order")[0], search: readSearch("") };
    return readRequest(schema, { depth: 12, pageSize: 5 }, request).ask.query;
  };
  const more = "share(of: Int!): Int, tags(first: Int): [String]";
  expect(queryOf(`total(net: Boolean): Int, ${more}`)).toBe(queryOf("total: Int"));
  expect(queryOf("total: Int")).toContain("total");
});

test("growth that takes a default field away is noticed", () => {
  const sdl = (args, more) => `
    type Query { order: Order, total${args}: Int }
    type Order { id: Int, total${args}: Int, address: Address, parent: Order }
    type Address { city: String ${more} }`;
  const [before, after] = [sdl("", ""), sdl("(net: Boolean)", "last: Order")].map((each) =>
    buildSchema(each),
  );
  expect(noLongerPlain(before, after)).toEqual(["Order.address"]);
  expect(noLongerPlain(contract, grown)).toEqual([]);
});

test("a limited key's default fields leave out a keyless row that it may not read", () => {
  const schema = buildSchema(`
    type Query { order: Order, days(orderBy: String): [Day], spans(first: Int): [Span] }
    type Order { id: Int, day: Day, span: Span, parent: Order }
    type Day { sum: Int }
    type Span { hours: Int }`);
  const request = { ...matchRoutes(schema, "/rest/order")[0], search: readSearch("") };
  expect(readRequest(schema, {}, { ...request, allow: ["Order"] }).ask.query).toBe(
    "query order { order { id span { hours } } }",
  );
});

test("a query and a mutation of one name are both in a valid document", async () => {
  const document = openApiDocument(grown, "v1", "https://api.test/v1");
  expect(Object.keys(document.paths["/rest/ping"])).toEqual(["get", "post"]);
  expect(await lint(document)).toEqual([]);
});

test.each([
  ["CURSOR_EXPIRED", 410],
  ["FEED_UNAVAILABLE", 503],
  ["PERMISSION_DENIED", 403],
  ["CONSTRAINT_VIOLATION", 409],
  ["STATEMENT_TIMEOUT", 504],
  ["INTERNAL_ERROR", 500],
  ["OUT_OF_STOCK", 422],
])("%s in a field has the status %d, whatever its extensions say", (code, status) => {
  const error = { message: "No.", path: ["pay"], extensions: { code, status: 200, left: 0 } };
  expect(problemOfErrors({ method: "POST" }, [error])).toMatchObject({ status, code, left: 0 });
});
