// What a call counts as having used.
import { describe, expect, test } from "vitest";
import { buildSchema, getOperationAST, parse } from "graphql";
import { flatten, selectionOf } from "../../src/limits/selection.ts";
import { usesOf } from "../../src/usage/use.ts";

const schema = buildSchema(`
  type Query { orders(condition: OrderCondition, filter: OrderFilter, orderBy: [OrdersOrderBy!]): OrdersConnection
    orderByNote(note: String!): Order  search(note: String, state: State): [Order] }
  type Mutation { updateOrder(input: UpdateOrderInput!): UpdateOrderPayload }
  type Order { id: Int  note: String @deprecated(reason: "Gone soon.")  line2: String  state: State  customer: Customer }
  type Customer { id: Int  name: String }
  type OrdersConnection { nodes: [Order]  pageInfo: Int }
  type UpdateOrderPayload { customer: Customer  order: Order  query: Query }
  enum State { OPEN }
  enum OrdersOrderBy { NOTE_ASC  LINE_2_DESC  PRIMARY_KEY_ASC }
  input OrderCondition { id: Int  note: String  state: State }
  input OrderFilter { or: [OrderFilter!]  note: StringFilter  customer: CustomerFilter }
  input CustomerFilter { name: StringFilter }
  input StringFilter { equalTo: String }
  input UpdateOrderInput { id: Int!  note: String  reason: String  clear: [String] }`);

function usesIn(source) {
  const document = parse(source);
  const definition = getOperationAST(document);
  const root = schema.getRootType(definition.operation);
  return usesOf(schema, definition, flatten(selectionOf(schema, document, definition, root)));
}
const rowFields = ({ coordinates }) =>
  coordinates.filter((each) => /^(Order|Customer)\./.test(each));
const orders = (args, variables = "") => `query ${variables} { orders(${args}) { pageInfo } }`;
const update = "mutation ($i: UpdateOrderInput!) { updateOrder(input: $i) { __typename } }";

describe("a field is used", () => {
  test.each([
    [orders("condition: {note: null}"), {}, ["Order.note"]],
    [orders("condition: {note: $n}", "($n: String)"), {}, ["Order.note"]],
    [orders("condition: $c", "($c: OrderCondition)"), { c: { note: "x" } }, ["Order.note"]],
    [orders("condition: $c", "($c: OrderCondition)"), { c: null }, []],
    [
      orders("condition: $c", "($c: OrderCondition = {note: null})"),
      { c: { id: 1 } },
      ["Order.note", "Order.id"],
    ],
    [
      orders("orderBy: [NOTE_ASC, $o]", "($o: OrdersOrderBy!)"),
      { o: "LINE_2_DESC" },
      ["Order.note", "Order.line2"],
    ],
    [orders("orderBy: PRIMARY_KEY_ASC"), {}, []],
    [
      orders("filter: {or: [$f]}", "($f: OrderFilter!)"),
      { f: { note: { equalTo: "x" } } },
      ["Order.note"],
    ],
    [orders('filter: {customer: {name: {equalTo: "x"}}}'), {}, ["Order.customer", "Customer.name"]],
    ['{ orderByNote(note: "x") { __typename } }', {}, ["Order.note"]],
    ['{ search(note: "x") { __typename } }', {}, []],
    [update, { i: { id: 1, note: "x" } }, ["Order.id", "Order.note"]],
    [update, { i: { id: 1, clear: ["note", "secret"] } }, ["Order.id", "Order.note"]],
  ])("by %s with %j: %j", (source, variables, expected) => {
    const use = usesIn(source)(variables);
    expect(rowFields(use)).toEqual(expected);
    expect(use.deprecations).toEqual(
      expected.includes("Order.note") ? [{ field: "Order.note", reason: "Gone soon." }] : [],
    );
  });
});

test("an input that stands for no field counts as itself, and no value is stored", () => {
  const { coordinates } = usesIn(update)({ i: { id: 1, reason: "secret", clear: ["secret"] } });
  expect(coordinates).toContain("UpdateOrderInput.reason");
  expect(
    [...coordinates, ...usesIn(orders("condition: {state: OPEN}"))({}).coordinates].join(),
  ).not.toMatch(/secret|OPEN/);
});

test("each call counts only its own variables, and like calls share a tally", () => {
  const useWith = usesIn(update);
  const first = useWith({ i: { id: 1, note: "x" } });
  expect(rowFields(useWith({ i: { id: 1 } }))).toEqual(["Order.id"]);
  expect(useWith({ i: { id: 2, note: "y" } }).coordinates).toBe(first.coordinates);
});
