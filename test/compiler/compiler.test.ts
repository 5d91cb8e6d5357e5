import { beforeAll, describe, expect, test } from "vitest";
import { constant, lambda } from "postgraphile/grafast";
import { sql } from "postgraphile/pg-sql2";
import { extendSchema, wrapPlans } from "postgraphile/utils";
import { createLaboratory } from "../support/project.ts";
import { servePaths, SHAPES, SHOP } from "./paths.ts";

let lab, shop;

beforeAll(async () => {
  lab = await createLaboratory();
  await lab.database.query(SHAPES);
  shop = await servePaths(lab, "v1", SHOP);
});

/** What both paths answer, which must be the same, and how the first came by it. */
async function agreed(text, variables?, paths = shop) {
  const { compiled, grafast, ...how } = await paths.both(text, variables);
  expect(compiled).toEqual({ ...grafast, refusal: undefined });
  return { ...how, data: JSON.parse(compiled.json), errors: compiled.errors };
}

describe("a compiled document", () => {
  test("is one statement for each root field, however deep", async () => {
    const { path, statements } = await agreed(`{
      makers(first: 3) { totalCount nodes { boss { name } itemCount items { nodes { reviewsByMakerIdAndCodeList { id } } } } }
      span(days: 3) { hours } }`);
    expect([path, statements.length]).toEqual(["compiled", 2]);
  });

  test("has neither values nor aliases in its SQL", async () => {
    const text = `query ($after: Cursor, $word: String) {
      hidden1: makers(first: 1, offset: 0, after: $after, orderBy: NAME_DESC) {
        nodes { __proto_: greeting(word: $word, mark: "hidden2") } pageInfo { endCursor } }
      items(condition: { title: "hidden3'); --" }, offset: 424242) { nodes { code } } }`;
    const { data } = await agreed(text);
    const after = data.hidden1.pageInfo.endCursor;
    const { path, statements } = await agreed(text, { after, word: "hidden4" });
    expect(path).toBe("compiled");
    expect(statements.map((each) => each.text).join()).not.toMatch(/hidden|proto|424242|'NULL'/);
    expect(statements.flatMap((each) => each.values)).toEqual(
      expect.arrayContaining(["hidden2", "hidden3'); --", "hidden4", "NULL", 424_242]),
    );
  });

  test("walks a collection with the cursors that Grafast gave, and the other way round", async () => {
    const text = `query ($after: Cursor) { items(first: 3, after: $after, orderBy: [SOLD_AT_DESC]) {
      nodes { code } pageInfo { endCursor hasNextPage } } }`;
    const [codes, names] = [[], new Set()];
    for (let after, isOpen = true; isOpen;) {
      const { data, path, statements } = await agreed(text, { after });
      expect(path).toBe("compiled");
      codes.push(...data.items.nodes.map(({ code }) => code));
      names.add(statements[0].name);
      ({ endCursor: after, hasNextPage: isOpen } = data.items.pageInfo);
    }
    expect([codes.length, new Set(codes).size]).toEqual([14, 14]);
    // Without a cursor, after a null, and after a value.
    expect(names.size).toBe(3);
  });

  test.each([
    ["columns", "review { id stars }", 1],
    ["relations, which see what it did", "item { reviewsByMakerIdAndCode { totalCount } }", 2],
  ])("runs a mutation whose payload has %s", async (_, payload, count) => {
    const text = `mutation { addReview(input: { makerId: 1 }) { ${payload} } }`;
    const { path, statements, errors } = await agreed(text);
    expect([path, statements.length, errors]).toEqual(["compiled", count, undefined]);
  });

  test("keeps a mutation whose payload fails, and runs the next after one that fails", async () => {
    const { path, data, errors } = await agreed(`mutation {
      a: addReview(input: { makerId: 1 }) { review { id } item { perStar(stars: 0) } }
      b: renameMaker(input: { id: 1, name: "NULL" }) { maker { id } }
      c: addReview(input: { makerId: 1 }) { review { id } } }`);
    expect([path, errors.length]).toEqual(["compiled", 2]);
    expect(data).toMatchObject({ a: { review: { id: 12 } }, b: null, c: { review: { id: 13 } } });
  });

  test("leaves a query that fails to Grafast, which answers the rest", async () => {
    const text = "query ($n: Int) { refuse(n: $n) maker(id: 1) { name } }";
    expect(await agreed(text, { n: 2 })).toMatchObject({
      path: "grafast",
      data: { refuse: null, maker: { name: "Ada" } },
    });
    expect((await agreed(text, { n: 3 })).path).toBe("compiled");
  });

  test("does not run a query again that has timed out", async () => {
    await lab.database.query(`create function shop.slow() returns integer language sql stable
      as $$ select 1 from pg_sleep(60) $$`);
    const paths = await servePaths(lab, "v1", { ...SHOP, limits: { statementTimeoutMs: 1000 } });
    expect(await agreed("{ slow maker(id: 1) { name } }", {}, paths)).toMatchObject({
      path: "compiled",
      data: { slow: null, maker: { name: "Ada" } },
      errors: [{ extensions: { code: "STATEMENT_TIMEOUT" } }],
    });
  });

  test("runs on after a migration has replaced every type and function that it uses", async () => {
    const text = `{ moods(arg0: CALM) moved(p: { city: "Oslo" }, sizes: [1]) { floor label } }`;
    const expected = { path: "compiled", data: (await agreed(text)).data, errors: undefined };
    await lab.database.query(`drop schema shop cascade; ${SHAPES}`);
    expect(await agreed(text)).toMatchObject(expected);
  });
});

describe("on /graphql", () => {
  let internal;

  beforeAll(async () => {
    internal = await servePaths(lab, "internal", SHOP);
  });

  test("a filter's values are parameters of one statement", async () => {
    const text = "query ($filter: ItemFilter) { items(filter: $filter) { totalCount } }";
    const calls = [];
    for (const [codes, part] of [
      [["c1", "c2"], "hidden'); --"],
      [["c3"], "T2"],
    ]) {
      const or = [{ code: { in: codes } }, { title: { includesInsensitive: part } }];
      calls.push(await agreed(text, { filter: { or } }, internal));
    }
    expect(calls.map(({ path, data }) => [path, data.items.totalCount])).toEqual([
      ["compiled", 2],
      ["compiled", 5],
    ]);
    const [[first], [second]] = calls.map(({ statements }) => statements);
    expect([first.text, first.values.length]).toEqual([second.text, 2]);
  });

  test("a bad filter leaves only its own call to Grafast", async () => {
    const text = "query ($id: Int) { makersList(filter: { id: { equalTo: $id } }) { id } }";
    const paths = [];
    for (const id of [null, undefined, 1]) paths.push((await agreed(text, { id }, internal)).path);
    expect(paths).toEqual(["grafast", "grafast", "compiled"]);
  });

  const NOTE = "{ clientMutationId note { body share seat { label } } }";
  test.each([
    ["defaults", `createNote(input: { note: {} }) ${NOTE}`, { note: { body: "None" } }],
    ["a null", `createNote(input: { note: { body: null } }) ${NOTE}`, { note: { body: null } }],
    [
      "a skipped row",
      `createNote(input: { clientMutationId: "a", note: { body: "" } }) { clientMutationId note { body } }`,
      { clientMutationId: "a" },
    ],
    [
      "a rule",
      'createDraft(input: { clientMutationId: "a", draft: { body: "x" } }) { clientMutationId }',
      { clientMutationId: "a" },
    ],
    [
      "a patch",
      `updateNote(input: { id: 2, patch: { seat: { city: "Oslo", floor: 1 } } }) ${NOTE}`,
      { note: { body: "b", seat: { label: "Oslo1" } } },
    ],
    [
      "no row to update",
      `updateNote(input: { clientMutationId: "a", id: 9, patch: { body: "x" } }) ${NOTE}`,
      { note: null },
    ],
    [
      "a deleted row's relations",
      "deleteReview(input: { id: 1 }) { deletedReviewNodeId review { item { code } } }",
      { deletedReviewNodeId: expect.any(String), review: { item: { code: "c1" } } },
    ],
  ])("a generated mutation is compiled, with %s", async (_, field, it) => {
    const answer = await agreed(`mutation { it: ${field} }`, {}, internal);
    expect(answer).toMatchObject({ path: "compiled", data: { it }, errors: undefined });
  });

  test.each([
    ["deleteNote(input: { id: 9 })", "compiled", "NOT_FOUND"],
    ["createNote(input: { note: { id: 1 } })", "compiled", "CONSTRAINT_VIOLATION"],
    ["updateNote(input: { id: 1, patch: {} })", "grafast", "REJECTED"],
  ])("%s fails alike on both paths", async (field, path, code) => {
    const answer = await agreed(`mutation { ${field} ${NOTE} }`, {}, internal);
    expect(answer).toMatchObject({ path, errors: [{ extensions: { code } }] });
  });
});

test.each([
  ["{ __schema { queryType { name } } }", "it asks for the schema"],
  ['{ node(nodeId: "x") { nodeId } }', "only Grafast can run Query.node"],
  ["{ query { maker(id: 1) { id } } }", "only Grafast can run Query.query"],
  [
    "mutation { raisePrices(input: { makerId: 1 }) { items { maker { id } } } }",
    "it reads on from each row of a mutation",
  ],
])("%s is left to Grafast, which is said once", async (text, reason) => {
  expect(await agreed(text)).toMatchObject({ path: "grafast", reason });
  expect(await agreed(text)).toMatchObject({ path: "grafast", reason: undefined });
});

test("a page's size in a fragment counts on both paths, after calls that left it out", async () => {
  const text = "query ($n: Int) { ...F } fragment F on Query { countToList(first: $n) }";
  for (const n of [null, null, 2, 2, null]) {
    expect((await agreed(text, { n })).data.countToList).toHaveLength(n ?? 7);
  }
});

describe("with plugins", () => {
  const hooked = (name, hooks, more = {}) => ({ name, schema: { hooks }, ...more });
  const isAt = ({ Self, scope }, field) => `${Self.name}.${scope.fieldName}` === field;
  const hide = () => constant("hidden");
  const plugins = [
    {
      ...wrapPlans({ Maker: { name: (plan) => lambda(plan(), (name) => name.toUpperCase()) } }),
      name: "Wrapping",
    },
    {
      ...extendSchema(() => ({
        typeDefs: "extend type Badge { shine: Int }",
        objects: { Badge: { plans: { shine: () => constant(7) } } },
      })),
      name: "Extending",
    },
    hooked("Early", {
      GraphQLObjectType_fields_field: {
        before: ["StillgateSourcesPlugin", "PgAttributesPlugin"],
        callback: (field, _, context) =>
          isAt(context, "Item.title") ? { ...field, plan: hide } : field,
      },
    }),
    hooked("Replacing", {
      GraphQLObjectType_fields(fields, _, { Self, scope, fieldWithHooks }) {
        if (Self.name !== "Review") return fields;
        const same = { fieldName: "code", pgFieldAttribute: scope.pgCodec.attributes.code };
        return { ...fields, code: fieldWithHooks(same, { type: fields.code.type, plan: hide }) };
      },
    }),
    hooked("Finishing", {
      finalize(schema) {
        schema.getType("Badge").getFields().motto.resolve = () => "hidden";
        return schema;
      },
    }),
    hooked("Arguing", {
      GraphQLObjectType_fields_field_args(args, { graphql }, context) {
        const applyPlan = (_, $rows) => $rows.where(sql`${$rows.alias}.id > 3`);
        const late = { type: graphql.GraphQLBoolean, applyPlan };
        if (isAt(context, "Query.makersList")) return { ...args, late };
        if (!isAt(context, "Query.reviewsList")) return args;
        return { ...args, late: { ...late, defaultValue: true } };
      },
    }),
    hooked("Conditioning", {
      GraphQLInputObjectType_fields_field: (field, _, context) =>
        isAt(context, "ItemCondition.code") ? { ...field, apply: () => undefined } : field,
    }),
    hooked("Describing", {
      GraphQLObjectType_fields_field: (field) => ({ ...field, description: "Changed." }),
    }),
    {
      name: "Authorising",
      gather: {
        hooks: {
          pgTables_PgResourceOptions(_, { resourceOptions }) {
            if (resourceOptions.name !== "promises") return;
            resourceOptions.selectAuth = ($rows) => $rows.where(sql`false`);
          },
        },
      },
    },
  ];
  let paths;

  beforeAll(async () => {
    paths = await servePaths(lab, "v1", { ...SHOP, plugins });
  });

  test.each([
    ["{ maker(id: 1) { name } }", "Wrapping takes part in Maker.name"],
    ["{ badge(makerId: 1) { shine } }", "Extending takes part in Badge.shine"],
    ["{ itemsList { title } }", "Early takes part in Item.title"],
    ["{ review(id: 1) { code } }", "Replacing takes part in Review.code"],
    ["{ badge(makerId: 1) { motto } }", "Finishing takes part in Badge.motto"],
    ["{ makersList(late: true) { id } }", "Arguing takes part in Query.makersList(late:)"],
    ["{ reviewsList { id } }", "Arguing takes part in Query.reviewsList(late:)"],
    [
      '{ itemsList(condition: { code: "c1" }) { code } }',
      "Conditioning takes part in ItemCondition",
    ],
    ["{ promisesList { id } }", "only Grafast can run Query.promisesList"],
  ])("%s is left to Grafast", async (text, reason) => {
    expect(await agreed(text, {}, paths)).toMatchObject({
      path: "grafast",
      reason: expect.stringContaining(reason),
      errors: undefined,
    });
  });

  test("what they have not changed is compiled", async () => {
    const text =
      "{ makersList { id badge { makerId } items { nodes { code } } } review(id: 1) { id } }";
    expect((await agreed(text, {}, paths)).path).toBe("compiled");
  });

  test.each([
    [
      "middleware",
      { plugins: [{ name: "Timing", grafast: { middleware: { execute: (next) => next() } } }] },
    ],
    ["a context", { presets: [{ grafast: { context: () => ({}) } }] }],
  ])("Grafast runs everything where it is given %s", async (_, settings) => {
    const given = await servePaths(lab, "v1", { ...SHOP, ...settings });
    expect((await agreed("{ maker(id: 1) { id } }", {}, given)).path).toBe("grafast");
  });
});

describe.each([
  [true, { compiled: 2, grafast: 1 }],
  [false, { compiled: 0, grafast: 3 }],
])("a gateway with compile: %s", (compile, counts) => {
  let gateway, partner;

  beforeAll(async () => {
    const endpoints = { internal: false, v1: { pool: { size: 1, waitMs: 30_000 } } };
    lab.write({
      "stillgate.config.json": JSON.stringify({ compile, logLevel: "debug", endpoints }),
    });
    gateway = await lab.serve();
    partner = gateway.partner((await lab.createKey(1)).key);
  });

  test("counts each path, and says why a document is not compiled", async () => {
    const lookup = "query ($id: Int!) { sample(id: $id) { id } }";
    expect((await partner(lookup, { id: 1 })).text).toBe('{"data":{"sample":{"id":1}}}');
    // Another partner's.
    expect((await partner(lookup, { id: 32 })).text).toBe('{"data":{"sample":null}}');
    await partner("query Root { nodeId }");

    const count = (path) => gateway.metric("stillgate_operations_total", { endpoint: "v1", path });
    expect({ compiled: await count("compiled"), grafast: await count("grafast") }).toEqual(counts);
    expect(gateway.stdout).toContain('"name":"Root"');
    const said = "query Root is not compiled, as only Grafast can run Query.nodeId";
    expect(gateway.stdout.includes(said)).toBe(compile);
  });

  test("runs a trigger after a migration has retyped a column that it reads", async () => {
    await lab.database.query(`
      alter table internal.samples add if not exists note text;
      create or replace function private.trim_note() returns trigger language plpgsql
        as 'begin new.note := trim(new.note); return new; end';
      create or replace trigger trim_note before update on internal.samples
        for each row execute function private.trim_note()`);
    const text = `mutation ($status: SampleStatus!) {
      updateSampleStatus(input: { id: 2, status: $status }) { sample { status } } }`;

    for (const [status, type, headers] of [
      ["RECEIVED", "varchar", {}],
      ["IN_ANALYSIS", "text", {}],
      ["RECEIVED", "varchar", { "idempotency-key": `retyped-${compile}` }],
      ["IN_ANALYSIS", "text", {}],
    ]) {
      await lab.database.query(`alter table internal.samples alter note type ${type}`);
      expect((await partner(text, { status }, { headers })).body).toEqual({
        data: { updateSampleStatus: { sample: { status } } },
      });
    }
  });
});
