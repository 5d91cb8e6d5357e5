import { describe, expect, test } from "vitest";
import { ask, ENDPOINTS } from "./setup.ts";

describe.each(ENDPOINTS)("on %s, a table named like a built-in type", (endpoint) => {
  test.each([
    ["lines", "Line"],
    ["boxes", "Box"],
    ["dateRanges", "DateRange"],
    ["names", "Name"],
    ["subscriptions", "SubscriptionRecord"],
    ["queries", "QueryRecord"],
  ])("%s is served as %s, also by its node id", async (field, type) => {
    const { data, errors } = await ask(endpoint, `{ ${field} { nodes { nodeId } } }`);
    expect(errors).toBeUndefined();
    const { nodeId } = data[field].nodes[0];
    const { json } = await ask(endpoint, `{ node(nodeId: "${nodeId}") { ... on ${type} { id } } }`);
    expect(json).toBe('{"node":{"id":1}}');
  });

  test("leaves that type served too", async () => {
    const selection = "course { __typename b { x y } } billed term { __typename days }";
    const { text } = await ask(endpoint, `{ line(id: 1) { ${selection} } }`);
    expect(JSON.parse(text)).toEqual({
      data: {
        line: {
          course: { __typename: "PgLine", b: { x: 1, y: 1 } },
          billed: "YEAR",
          term: { __typename: "PgInterval", days: 1 },
        },
      },
    });
  });
});
