import { describe, expect, test } from "vitest";
import { eventually } from "../../support/process.ts";
import { gateway, internal, lab, times, v1 } from "./setup.ts";

describe("errors", () => {
  test("one raised on purpose arrives with its message and a stable code", async () => {
    const { body, headers } = await v1(
      "mutation {\n  withdrawSample(input: { id: 17 }) { __typename } }",
    );
    expect(body.errors).toEqual([
      {
        message: "No sample has id 17",
        locations: [{ line: 2, column: 3 }],
        path: ["withdrawSample"],
        extensions: { code: "SAMPLE_NOT_FOUND", requestId: headers.get("x-request-id") },
      },
    ]);
  });

  const failWith = (statement) =>
    lab.database
      .query(`create or replace function api_v1.samples_result_count(sample api_v1.samples)
      returns integer language plpgsql stable strict as $$ begin ${statement}; end $$`);

  test.each([
    ["raise exception 'Not today'", "REJECTED", "Not today"],
    [
      "raise exception 'Not today' using hint = 'Ask later', detail = 'hidden'",
      "REJECTED",
      "Not today",
    ],
    ["raise unique_violation using message = 'hidden'", "CONSTRAINT_VIOLATION", "Another row"],
    ["raise foreign_key_violation using message = 'hidden'", "CONSTRAINT_VIOLATION", "refers"],
    ["raise check_violation using message = 'hidden'", "CONSTRAINT_VIOLATION", "rules"],
    ["raise insufficient_privilege using message = 'hidden'", "PERMISSION_DENIED", "permission"],
    ["raise division_by_zero using message = 'hidden'", "INTERNAL_ERROR", "request id"],
    ["raise serialization_failure using message = 'hidden'", "TRY_AGAIN", "Try again"],
    ["return 'hidden'::text::integer", "BAD_USER_INPUT", "not valid"],
  ])("%s reaches a partner as %s", async (statement, code, words) => {
    await failWith(statement);
    const answer = await v1("{ sample(id: 1) { resultCount } }");
    expect([answer.code, answer.body.errors[0].message]).toEqual([
      code,
      expect.stringContaining(words),
    ]);
    expect(answer.text).not.toContain("hidden");
  });

  test("a missing grant is a warning in the log, with its cause", async () => {
    await failWith("return (select count(*) from internal.samples)");
    const { code, headers } = await v1("{ sample(id: 1) { resultCount } }");
    const id = headers.get("x-request-id");
    const { level, error } = await eventually(() =>
      gateway.logs().find((entry) => entry.requestId === id && entry.error),
    );
    expect([code, level, error.message]).toEqual([
      "PERMISSION_DENIED",
      "warn",
      expect.stringContaining("permission denied"),
    ]);
  });

  test.each([
    ["$v: Boolean = true", "{ a: assay(id: 1) @include(if: $v) { id } }", {}],
    [
      "$v: Boolean = true",
      "{ assay(id: 1) { id ... @include(if: $v) { name } } }",
      { assay: { id: 1 } },
    ],
    ["$v: Boolean = true", "{ assay(id: 1) @skip(if: $v) { id } }", { assay: { id: 1 } }],
    [
      "$v: Int = 1",
      "{ a: assay(id: $v) { id } b: assay(id: 1) { id } }",
      { a: null, b: { id: 1 } },
      ["a"],
    ],
    [
      "$v: Int = 1",
      "{ assays(first: $v, condition: { id: 1 }) { nodes { id } } }",
      { assays: { nodes: [{ id: 1 }] } },
    ],
    [
      "$v: Int = 1",
      "{ withdrawSample(input: { id: $v }) { __typename } }",
      { withdrawSample: null },
      ["withdrawSample"],
    ],
  ])(
    "null for %s in %s is as the specification says",
    async (variable, body, data, path = undefined) => {
      const type = body.includes("withdraw") ? "mutation" : "query";
      const headers = { accept: "application/graphql-response+json" };
      const answer = await v1(`${type} (${variable}) ${body}`, { v: null }, { headers });
      expect([answer.status, answer.data, answer.code, answer.body.errors?.[0].path]).toEqual([
        200,
        data,
        path && "BAD_USER_INPUT",
        path,
      ]);
    },
  );

  test("any other is masked, and logged under the request id", async () => {
    await failWith("return (select count(*) from internal_hidden_table)");
    const headers = { "x-request-id": "from-the-caller" };
    const { body, text } = await v1("{ sample(id: 1) { resultCount } }", {}, { headers });
    expect(body.errors[0].extensions).toEqual({
      code: "INTERNAL_ERROR",
      requestId: "from-the-caller",
    });
    expect(text).not.toMatch(/hidden|internal|select/);
    const entry = await eventually(() =>
      gateway.logs().find(({ requestId, error }) => requestId === "from-the-caller" && error),
    );
    expect(entry.error.message).toContain("internal");
  });

  test("an answer lists at most 100, and says how many more there were", async () => {
    const rows = times(
      10,
      (n) => `a${n}: samples(first: 15) { nodes { partner { samples { nodes { id } } } } }`,
    );
    await lab.database.query(`insert into internal.samples (project_id, barcode, name, volume_ul)
      select 2, 'BULK-' || n, 'Bulk', 1 from generate_series(1, 100) n`);
    const { body } = await v1(`{ ${rows} }`);
    expect([body.errors.length, body.extensions]).toEqual([100, { omittedErrors: 50 }]);
  });

  test.each([
    ["BAD_USER_INPUT", "{ samples(first: 1, filter: {}) { totalCount } }"],
    ["BAD_USER_INPUT", "{ samples(first: 1, filter: { id: { equalTo: null } }) { totalCount } }"],
    ["BAD_USER_INPUT", "{ samples(first: 1, offset: -1) { nodes { id } } }"],
    ["REJECTED", '{ samples(first: 1, after: "nonsense") { nodes { id } } }'],
    [
      "CONSTRAINT_VIOLATION",
      'mutation { createProject(input: { project: { partnerId: 99, name: "x" } }) { __typename } }',
    ],
    ["NOT_FOUND", "mutation { deleteProject(input: { id: 99 }) { __typename } }"],
    [undefined, '{ node(nodeId: "nonsense") { nodeId } sampleByNodeId(nodeId: "e30=") { id } }'],
  ])("a caller's mistake is %s in %s", async (code, query) => {
    expect((await internal(query)).code).toBe(code);
  });

  test("a Float beyond a double's range is refused, as a literal and as a variable", async () => {
    const count = (ml) => `{ samples(first: 1, condition: { volumeMl: ${ml} }) { totalCount } }`;
    expect((await v1(count("1e400"))).code).toBe("GRAPHQL_VALIDATION_FAILED");
    const ask = (digits) => v1(`query ($ml: Float) ${count("$ml")}`, { ml: JSON.rawJSON(digits) });
    expect((await ask("1e-400")).code).toBe("BAD_USER_INPUT");
    expect((await ask("0.10000000000000001")).code).toBeUndefined();
  });
});
