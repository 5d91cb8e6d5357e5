import { once } from "node:events";
import { request } from "node:http";
import { describe, expect, test } from "vitest";
import { buildClientSchema, getIntrospectionQuery, parse } from "graphql";
import { constant, execute, lambda, makeGrafastSchema } from "postgraphile/grafast";
import { planBudgetPlugin } from "../../../src/limits/plans.ts";
import { withClient } from "../../../src/postgres/client.ts";
import { eventually } from "../../support/process.ts";
import {
  expectRefusedWithoutSql,
  gateway,
  internal,
  key,
  lab,
  LISTED,
  nested,
  READ,
  send,
  times,
  v1,
  WRITE,
} from "./setup.ts";

describe("limits", () => {
  const bomb = (field) =>
    `{ ...F0 } ${times(40, (n) => `fragment F${n} on Query { ...F${n + 1} ...F${n + 1} }`)}
     fragment F40 on Query { ${field} }`;
  const paged = "query ($n: Int) { samples(first: $n) { nodes { id } } }";
  const condition = "query ($c: SampleCondition) { samples(condition: $c) { totalCount } }";
  const wholeSchema = "__schema { types { ...T } }";
  const T =
    "fragment T on __Type { fields { name description args { name type { name } } type { name } } }";

  test.each([
    ["a large body", "BODY_TOO_LARGE", `{ nodeId }${" ".repeat(102_400)}`],
    ["many tokens", "TOO_MANY_TOKENS", `{ nodeId ${"@a".repeat(1000)} }`],
    ["many variables", "TOO_MANY_TOKENS", `query (${times(500, (n) => `$v${n}: Int`)}) { nodeId }`],
    ["13 levels", "TOO_DEEP", nested(12, "{ query ", "{ nodeId }", "}")],
    [
      "13 levels through a fragment",
      "TOO_DEEP",
      `${nested(6, "{ query ", "{ ...F }", "}")} fragment F on Query ${nested(6, "{ query ", "{ nodeId }", "}")}`,
    ],
    ["10,000 levels", "TOO_DEEP", nested(10_000, "{a", "", "}")],
    [
      "10,000 levels in an argument",
      "TOO_DEEP",
      `{ sample(id: ${nested(10_000, "[", "", "]")}) { id } }`,
    ],
    ["31 aliases", "TOO_MANY_ALIASES", `{ ${times(31, (n) => `a${n}: nodeId`)} }`],
    ["a repeated field", "TOO_MANY_ALIASES", `{ ${"nodeId ".repeat(32)} }`],
    ["a fragment bomb", "TOO_MANY_FIELDS", bomb("nodeId")],
    ["a fragment bomb of aliases", "TOO_MANY_ALIASES", bomb("a: nodeId")],
    [
      "a fragment that spreads itself",
      "GRAPHQL_VALIDATION_FAILED",
      "{ ...F } fragment F on Query { query { ...F } }",
    ],
    [
      "many relations",
      "TOO_MANY_FIELDS",
      `{ ${times(26, (n) => `a${n}: sample(id: 1) { ...F }`)} } fragment F on Sample { partner { id } project { partner { id } } }`,
    ],
    ["a long alias", "INPUT_TOO_LARGE", `{ samples { nodes { ${"a".repeat(257)}: id } } }`],
    ["a large page", "PAGE_TOO_LARGE", "{ samples(last: 101) { nodes { id } } }"],
    ["a large page in a variable", "PAGE_TOO_LARGE", paged, { n: 101 }],
    ["a large page as a default", "PAGE_TOO_LARGE", paged.replace("Int", "Int = 101")],
    ["a negative page", "BAD_USER_INPUT", paged, { n: -1 }],
    [
      "nested pages",
      "TOO_COSTLY",
      "{ projects { nodes { samples { nodes { results { nodes { id } } } } } } }",
    ],
    [
      "aliases in every row",
      "TOO_COSTLY",
      `{ projects { nodes { samples { nodes { ${times(9, (n) => `a${n}: __typename`)} } } } } }`,
    ],
    [
      "aliased introspection",
      "TOO_COSTLY",
      `{ ${times(30, (n) => `a${n}: ${wholeSchema}`)} } ${T}`,
    ],
    [
      "many bad fields",
      "GRAPHQL_VALIDATION_FAILED",
      `${"\n".repeat(40_000)}{ ${times(900, (n) => `f${n}`)} }`,
    ],
    [
      "many bad inputs",
      "BAD_USER_INPUT",
      condition,
      {
        c: Object.fromEntries(
          times(40, String)
            .split(" ")
            .map((n) => [n, "x".repeat(2000)]),
        ),
      },
    ],
    [
      "one large variable, used often",
      "INPUT_TOO_LARGE",
      `query ($t: String!) { ${times(3, (n) => `a${n}: searchSamples(term: $t) { totalCount }`)} }`,
      { t: "x".repeat(90_000) },
    ],
  ])("v1 refuses %s with %s, before any SQL", (_, code, query, variables = {}) =>
    expectRefusedWithoutSql("v1", code, query, variables),
  );

  const filtered = (filter) =>
    `query ($f: SampleFilter!) { samples(first: 1, filter: ${filter}) { totalCount } }`;
  const anyOf = (count) => ({
    or: Array.from({ length: count }, (_, n) => ({ id: { equalTo: n } })),
  });

  test.each([
    ["a huge filter", filtered("$f"), { f: anyOf(30_000) }],
    ["a filter used many times", filtered(`{ or: [${"$f ".repeat(1000)}] }`), { f: anyOf(1000) }],
  ])("the internal endpoint refuses %s, before any SQL", (_, query, variables) =>
    expectRefusedWithoutSql("internal", "INPUT_TOO_LARGE", query, variables),
  );

  test("what is just within the limits runs, and a variable is checked at each call", async () => {
    const within = [
      await v1(nested(11, "{ query ", "{ nodeId }", "}")),
      await v1(`{ ${times(30, (n) => `a${n}: nodeId`)} }`),
      await v1(paged, { n: 100 }),
      await internal(filtered("$f"), {
        f: { id: { in: Array.from({ length: 50_000 }, (_, n) => n) } },
      }),
    ];
    expect(within.map(({ body }) => body.errors)).toEqual(Array(4).fill(undefined));
    expect((await v1(paged, { n: 101 })).body.errors[0].extensions).toEqual({
      code: "PAGE_TOO_LARGE",
      limit: 100,
    });
  });

  test("binary data that fits in a body is not too large", async () => {
    const file = Buffer.alloc(700_000, 255).toString("base64");
    const query = "query ($file: Base64EncodedBinary) { sizeOf(file: $file) }";
    expect((await internal(query, { file })).body).toEqual({ data: { sizeOf: 700_000 } });
  });

  test("10,000 levels in variables are refused", async () => {
    const variables = nested(10_000, '{"c":', "1", "}");
    expect((await send(`{"query": "${condition}", "variables": ${variables}}`)).code).toBe(
      "TOO_DEEP",
    );
  });

  test.each([
    ["that states its length", { "content-length": 100 * 2 ** 20 }],
    ["that does not", {}],
  ])("a 100 MB body %s is refused before it has been sent", async (_, length) => {
    const headers = {
      authorization: `Bearer ${key}`,
      "content-type": "application/json",
      ...length,
    };
    const upload = request(`${gateway.url}/v1/graphql`, { method: "POST", headers });
    // The rest is held back, so only an answer that does not wait for it can arrive.
    upload.write(Buffer.alloc(2 ** 20, " "));
    const [response] = await once(upload, "response");
    upload.destroy();
    expect(response.statusCode).toBe(413);
  });

  test("ordinary clients' introspection passes", async () => {
    const everything = {
      specifiedByUrl: true,
      directiveIsRepeatable: true,
      schemaDescription: true,
      inputValueDeprecation: true,
      oneOf: true,
    };
    for (const call of [v1, internal]) {
      const { data } = await call(getIntrospectionQuery(everything));
      expect(buildClientSchema(data).getType("Sample")).toBeDefined();
      const explored = await call(
        '{ __type(name: "Query") { fields { type { fields { name } } } } }',
      );
      expect(explored.body.errors).toBeUndefined();
    }
  });

  /** Gives a function that runs a document, and tells whether it had to be planned. */
  function plannerWith(budget) {
    let timesPlanned = 0;
    const planOf = (steps) => () => {
      timesPlanned++;
      for (let n = 1; n < steps; n++) lambda(constant(n), String);
      return constant(1);
    };
    const schema = makeGrafastSchema({
      typeDefs: "type Query { small: Int, large: Int }",
      objects: { Query: { plans: { small: planOf(1), large: planOf(55) } } },
    });
    const resolvedPreset = { plugins: [planBudgetPlugin(schema, budget)] };
    return async (document) => {
      const before = timesPlanned;
      await execute({ schema, resolvedPreset, document, contextValue: {} });
      return timesPlanned > before;
    };
  }

  test("plans are kept until they add up, and then made anew", async () => {
    const isPlanned = plannerWith({ plans: 10, steps: 400, keepFrom: "first call" });
    const small = parse("{ small }");
    const seen = [await isPlanned(small)];
    for (let n = 0; n < 5; n++) {
      await isPlanned(parse("{ large }"));
      seen.push(await isPlanned(small));
    }
    expect(seen).toEqual([true, false, false, false, true, false]);
  });

  test("a plan that does not tell its size is kept all the same", () => {
    const schema = makeGrafastSchema({ typeDefs: "type Query { small: Int }" });
    const { grafast } = planBudgetPlugin(schema, { plans: 2, steps: 400, keepFrom: "first call" });
    const plan = {};
    expect(grafast.middleware.establishOperationPlan(() => plan, { operation: {} })).toBe(plan);
  });

  test("documents that come once displace no plan", async () => {
    const isPlanned = plannerWith({ plans: 2, steps: 400, keepFrom: "second call" });
    const small = parse("{ small }");
    const seen = [await isPlanned(small), await isPlanned(small)];
    for (let n = 0; n < 10; n++) await isPlanned(parse("{ large }"));
    expect([...seen, await isPlanned(small)]).toEqual([true, true, false]);
  });

  test("statements time out and a full pool answers 503, while /graphql goes on", async () => {
    const v2 = gateway.partner(key, "v2");
    const busy = () => gateway.metric("stillgate_pool_connections", { pool: "v1", state: "busy" });
    const waiters = `select from pg_stat_activity
      where datname = current_database() and wait_event = 'relation'`;
    const answers = await withClient(lab.database.url, async (client) => {
      await client.query("begin; lock table internal.samples");
      const blocked = [v1(READ), v1(READ)];
      // The pool's own count could include the gateway's look for drift, which soon lets go.
      await eventually(async () => (await lab.database.query(waiters)).length === 2);
      expect(await busy()).toBe(2);
      const others = await Promise.all([v2(READ), v2(WRITE), v1(LISTED), internal(LISTED)]);
      await client.query("rollback");
      await Promise.all(blocked);
      return others;
    });
    expect(answers.map(({ status, code }) => [status, code])).toEqual([
      [200, "STATEMENT_TIMEOUT"],
      [200, "STATEMENT_TIMEOUT"],
      [503, "DATABASE_BUSY"],
      [200, undefined],
    ]);
    expect(answers[2].headers.get("retry-after")).toBe("1");
  });
});
