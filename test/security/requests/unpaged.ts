import { describe, expect, test } from "vitest";
import { internal, SMALL_PAGE } from "./setup.ts";

// The internal endpoint's pages hold 8 here. Project 1 has 8 samples, and a partner 15.
describe("a collection without a page size", () => {
  const rename = (inside) =>
    `mutation { updatePartner(input: { id: 1, patch: { name: "Same" } }) { ${inside} } }`;

  test.each([
    ["a connection", "{ samples { edges { node { id } } } }", { samples: null }, ["samples"]],
    ["a simple list", "{ all: samplesList { id } }", { all: null }, ["all"]],
    [
      "an explicit null",
      "query ($n: Int) { samples(first: $n, last: null) { rows: nodes { id } } }",
      { samples: null },
      ["samples"],
    ],
    [
      "a function",
      "{ overdueSamples(status: COMPLETED, days: 1) { nodes { id } } }",
      { overdueSamples: null },
      ["overdueSamples"],
    ],
    [
      "a non-null field",
      "{ partner(id: 1) { ...F } assay(id: 1) { id } } fragment F on Partner { samplesList { id } }",
      { partner: null, assay: { id: 1 } },
      ["partner", "samplesList"],
    ],
    [
      "a nullable item",
      "{ partners(first: 1) { totalCount nodes { samples { nodes { id } } } } }",
      { partners: { totalCount: 3, nodes: [null] } },
      ["partners", "nodes", 0, "samples"],
    ],
    [
      "a non-null item",
      "{ partnersList(first: 1) { samplesList { id } } }",
      { partnersList: null },
      ["partnersList", 0, "samplesList"],
    ],
    [
      "a mutation's payload",
      rename("partner { name } query { samples { nodes { id } } }"),
      { updatePartner: { partner: { name: "Same" }, query: { samples: null } } },
      ["updatePartner", "query", "samples"],
    ],
  ])("overflows with an error in %s", async (_, query, data, path) => {
    const { body } = await internal(query);
    expect(body.data).toEqual(data);
    expect(body.errors).toMatchObject([
      { path, locations: [{ line: 1 }], extensions: { code: "PAGE_REQUIRED", limit: SMALL_PAGE } },
    ]);
  });

  test("is not an array whose function has an argument that is only named first", async () => {
    const { body } = await internal('{ names(first: "a", last: "b") }');
    expect(body).toEqual({ data: { names: ["a", "b"] } });
  });

  test("is whole when it fits, and can be counted when it does not", async () => {
    const { body } = await internal(`{ samples { totalCount }
      project(id: 1) { samples { nodes { id } pageInfo { hasNextPage } } } }`);
    expect(body.errors).toBeUndefined();
    expect(body.data.samples.totalCount).toBe(45);
    expect(body.data.project.samples.nodes).toHaveLength(SMALL_PAGE);
    expect(body.data.project.samples.pageInfo.hasNextPage).toBe(false);
  });
});
