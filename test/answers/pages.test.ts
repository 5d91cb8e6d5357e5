import { createHash } from "node:crypto";
import { beforeAll, describe, expect, test } from "vitest";
import fc from "fast-check";
import { loadConfig } from "../../src/config/config.ts";
import { versionSettings } from "../../src/config/endpoints.ts";
import { printContract } from "../../src/contract/print.ts";
import { withClient, withTransaction } from "../../src/postgres/client.ts";
import { reloadGateways } from "../../src/reload/publish.ts";
import { buildInTransaction } from "../../src/schema/build.ts";
import { internalToken } from "../support/gateway.ts";
import { createProject } from "../support/project.ts";
import { COLUMNS, ROWS, SCHEMA } from "./pages-schema.ts";

const SEED = 502;
const INFO = "pageInfo { hasNextPage hasPreviousPage startCursor endCursor }";
const PAGE = `{ edges { cursor node { n } } ${INFO} }`;
/** None of them may reach a cursor. */
const SETTINGS = {
  datestyle: "SQL, DMY",
  timezone: "Africa/Monrovia",
  intervalstyle: "sql_standard",
  extra_float_digits: "0",
};

const things = ["n", "shelf", "code", "half", ...Object.keys(COLUMNS)];
const inBin = (field) => (args) => `bin(n: 1) { page: ${field}(${args}) ${PAGE} }`;
/** Each connection: its field, the SQL of its rows in their own order, and what orders them. */
const CONNECTIONS = {
  "rows with a key": { field: "things", from: "things", columns: things },
  "a nested connection": {
    ask: inBin("thingsByShelf"),
    from: "things where shelf = 1",
    columns: things,
  },
  "a key of two columns": { field: "slots", from: "slots", columns: ["shelf", "n", "small"] },
  "a unique column with nulls": { field: "codes", from: "codes", columns: ["code", "small"] },
  "outer joins": { field: "matches", from: "matches", columns: ["shelf", "right_n", "grouped"] },
  "rows without a key": { field: "heaps", from: "heaps", columns: Object.keys(COLUMNS) },
  "an order that a plugin plans": {
    field: "racks",
    from: "racks",
    columns: ["shelf", "code"],
    planned: [["small", "desc"]],
  },
  "a function": { field: "picks", from: "picks()", columns: things, isOrdered: true },
  "a nested function": {
    ask: inBin("picks"),
    from: "bins_picks(row(1))",
    columns: [],
    isOrdered: true,
  },
};

const CONFIG = `
  const GraphQLObjectType_fields_field = (field, _, { scope }) => scope.fieldName !== "racks" ? field : {
    ...field,
    plan(...args) {
      const $connection = field.plan(...args);
      $connection.getSubplan().orderBy({ attribute: "small", direction: "DESC" });
      return $connection;
    },
  };
  const plugins = [{ name: "Racks", schema: { hooks: { GraphQLObjectType_fields_field } } }];
  // With Grafast middleware nothing is compiled, so each endpoint walks another path.
  const internal = { plugins: [...plugins, { name: "Middleware", grafast: {} }], simpleLists: true };
  export default { endpoints: { v1: { plugins }, internal } };`;

let project, gateway;
const clients = {};

beforeAll(async () => {
  project = await createProject();
  const { dir, database } = project;
  await database.query(SCHEMA);
  const settings = versionSettings(await loadConfig({ dir }), "v1");
  const { schema } = await withClient(database.url, (client) =>
    withTransaction(client, () => buildInTransaction(dir, settings, client)),
  );
  project.write({
    "stillgate.config.mjs": CONFIG,
    "test/contract/v1/schema.graphql": printContract(schema),
    "test/contract/v1/contract.json": '{ "format": 1 }',
  });
  await reloadGateways(await loadConfig({ dir, environment: project.env }), {});
  const { key } = await project.createKey(1, { rateLimit: 1e6 });
  for (const [name, value] of Object.entries(SETTINGS)) {
    await database.query(`alter database ${database.name} set ${name} = '${value}'`);
  }
  gateway = await project.serve();
  clients.api_v1 = gateway.partner(key);
  clients.internal = gateway.internal(await internalToken());
});

const numbersOf = ({ edges }) => edges.map(({ node }) => node.n);

describe.each(["api_v1", "internal"])("serving %s", (schema) => {
  async function dataOf(query, variables?) {
    const { body } = await clients[schema](query, variables);
    expect({ query, errors: body.errors }).toEqual({ query });
    return body.data;
  }

  /** A function from page arguments to the page. They travel as variables, as a client's do. */
  function pagesOf({ field, ask = (args) => `page: ${field}(${args}) ${PAGE}` }, order) {
    const values = order.map(([column, direction]) => `${column}_${direction}`.toUpperCase());
    const orderBy = order.length > 0 ? `orderBy: [${values}]` : "";
    const query = `query ($first: Int, $last: Int, $offset: Int, $after: Cursor, $before: Cursor) {
      ${ask(`first: $first, last: $last, offset: $offset, after: $after, before: $before ${orderBy}`)}
    }`;
    return async (variables) => {
      const data = await dataOf(query, variables);
      return (data.bin ?? data).page;
    };
  }

  /** All rows in one page, once PostgreSQL has agreed with their order. */
  async function expectSqlOrder({ from, isOrdered, planned = [] }, order, page) {
    const terms = [...planned, ...order].map(([column, direction]) =>
      [column === "half" ? "nullif(n / 2, 3)" : column, direction].join(" "),
    );
    const rank =
      terms.length === 0 && isOrdered
        ? "row_number() over ()"
        : `rank() over (order by ${terms.join() || "null"})`;
    const rows = await project.database.query(
      `select n, ${rank}::int as rank from ${schema}.${from}`,
    );
    const ranks = new Map(rows.map((row) => [row.n, row.rank]));
    const whole = await page({ first: ROWS });
    expect(numbersOf(whole).toSorted()).toEqual([...ranks.keys()].sort());
    expect(numbersOf(whole).map((n) => ranks.get(n))).toEqual(rows.map((row) => row.rank));
    return whole.edges;
  }

  async function expectWalks(connection, order, size) {
    const page = pagesOf(connection, order);
    const all = await expectSqlOrder(connection, order, page);
    for (let at = 0, after; at < all.length; at += size) {
      const { edges, pageInfo } = await page({ first: size, after });
      expect(edges).toEqual(all.slice(at, at + size));
      expect(pageInfo.hasNextPage).toBe(at + size < all.length);
      after = pageInfo.endCursor;
    }
    for (let at = all.length, before; at > 0; at -= size) {
      const { edges, pageInfo } = await page({ last: size, before });
      expect(edges).toEqual(all.slice(Math.max(0, at - size), at));
      expect(pageInfo.hasPreviousPage).toBe(at > size);
      before = pageInfo.startCursor;
    }
  }

  const orderings = ({ columns }) =>
    columns.length === 0
      ? fc.constant([])
      : fc.array(fc.tuple(fc.constantFrom(...columns), fc.constantFrom("asc", "desc")), {
          maxLength: 3,
        });

  // The endpoints share the code for this, so each takes one direction.
  test.each(things)("walks by %s give each row once, in SQL's order", async (column) => {
    const direction = schema === "internal" ? "asc" : "desc";
    await expectWalks(CONNECTIONS["rows with a key"], [[column, direction]], 3);
  });

  describe.each(Object.entries(CONNECTIONS))("%s", (_, connection) => {
    test("any walk gives each row once, in SQL's order", async () => {
      const walks = fc.asyncProperty(
        orderings(connection),
        fc.integer({ min: 1, max: 8 }),
        (order, size) => expectWalks(connection, order, size),
      );
      const examples = [[[], 3], ...connection.columns.slice(0, 3).map((c) => [[[c, "asc"]], 3])];
      await fc.assert(walks, { seed: SEED, numRuns: examples.length + 4, examples });
    });

    test("any mix of arguments cuts the page that the Relay specification gives", async () => {
      const upTo = (max) => fc.option(fc.nat({ max }), { freq: 2, nil: undefined });
      const cut = fc
        .record({ first: upTo(5), last: upTo(5), offset: upTo(3), from: upTo(6), to: upTo(6) })
        .map((args) => (args.last === undefined ? args : { ...args, offset: undefined }));
      const cuts = fc.asyncProperty(
        orderings(connection),
        fc.array(cut, { minLength: 10, maxLength: 10 }),
        async (order, list) => {
          const page = pagesOf(connection, order);
          const all = await expectSqlOrder(connection, order, page);
          for (const { from, to, ...args } of list) {
            const end = to === undefined ? undefined : all.length - 1 - to;
            const cursors = { after: all[from]?.cursor, before: all[end]?.cursor };
            const between = all.slice(from === undefined ? 0 : from + 1, end);
            expect(await page({ ...args, ...cursors })).toEqual(cutOf(between, args));
          }
        },
      );
      await fc.assert(cuts, {
        seed: SEED,
        numRuns: 4,
        examples: [[[], fc.sample(cut, { seed: SEED, numRuns: 20 })]],
      });
    });
  });

  test("the last two of a function's values are its last two", async () => {
    const { numbers } = await dataOf(`{ numbers(last: 2) { nodes totalCount ${INFO} } }`);
    expect(numbers).toMatchObject({ nodes: [6, 7], totalCount: 7 });
    const before = `before: "${numbers.pageInfo.startCursor}"`;
    const earlier = await dataOf(`{ numbers(last: 2, ${before}) { nodes totalCount } }`);
    expect(earlier.numbers).toEqual({ nodes: [4, 5], totalCount: 7 });
  });

  test("each parent has a page of its own, and a count of all its rows", async () => {
    const { things } = await dataOf("{ things(first: 4) { pageInfo { endCursor } } }");
    const page = `things: thingsByShelf(first: 2, after: "${things.pageInfo.endCursor}") { totalCount nodes { n } }`;
    const { bins } = await dataOf(`{ bins { nodes { ${page} } } }`);
    expect(bins.nodes.map((bin) => bin.things)).toEqual([
      { totalCount: 7, nodes: [{ n: 4 }, { n: 6 }] },
      { totalCount: 7, nodes: [{ n: 5 }, { n: 7 }] },
      { totalCount: 0, nodes: [] },
    ]);
  });

  test.each([
    ["AT_ASC", [9998, 9999], [10001, 10002]],
    ["AT_DESC", [10002, 10001], [9999, 9998]],
    ["[AT_ASC, KIND_DESC]", [9999, 10001], [10003, 10002]],
    ["PRIMARY_KEY_ASC", [9998, 9999], [10001, 10002]],
  ])("a view's page by %s begins at its cursor in the index", async (orderBy, before, after) => {
    const page = async (args) =>
      (await dataOf(`{ nearEvents(orderBy: ${orderBy}, ${args}) ${PAGE} }`)).nearEvents;
    const { endCursor } = (await page("condition: { n: 10000 }")).pageInfo;
    expect(numbersOf(await page(`first: 2, after: "${endCursor}"`))).toEqual(after);
    expect(numbersOf(await page(`last: 2, before: "${endCursor}"`))).toEqual(before);
    const { body } = await clients[schema]("{ nearEvents(first: 1) { nodes { n } } }");
    expect(body.errors[0].message).toBe("The scan read event 1");
  });

  test.each([
    ["things(orderBy: SKETCH_ASC)", "BAD_USER_INPUT", /type json have no order/],
    ["things(offset: -1)", "BAD_USER_INPUT", /negative/],
    ["things(last: 1, offset: 1)", "REJECTED", /'offset' with 'last'/],
    ['things(after: "nonsense")', "REJECTED", /Invalid cursor/],
    [`picks(after: "${btoa('["natural",-1]')}")`, "REJECTED", /Invalid cursor/],
    [`things(after: "${btoa('["natural",1]')}")`, "REJECTED", /another ordering/],
    [`heaps(orderBy: N_ASC, before: "${btoa('["natural",1]')}")`, "REJECTED", /another ordering/],
  ])("%s is refused with its cause", async (field, code, message) => {
    const answer = await clients[schema](`{ ${field} { nodes { n } } }`);
    expect(answer.code).toBe(code);
    expect(answer.body.errors[0].message).toMatch(message);
  });

  test("a cursor that lacks the keys which break ties, as 0.1.0 issued some, goes on", async () => {
    // Its digest is that of the one column, as PostGraphile writes it.
    for (const field of ["things", "codes"]) {
      const digest = createHash("sha256").update(JSON.stringify([`__${field}__."code"`]));
      const after = btoa(JSON.stringify([digest.digest("hex").slice(0, 10), "c5"]));
      const page = pagesOf({ field }, [["code", "asc"]]);
      expect(numbersOf(await page({ first: 2, after }))).toEqual([7, 8]);
    }
  });
});

test("the version's pages were compiled, and the internal ones were not", async () => {
  await Promise.all(Object.values(clients).map((ask) => ask(`{ things(first: 1) ${PAGE} }`)));
  const compiled = (endpoint) =>
    gateway.metric("stillgate_operations_total", { endpoint, path: "compiled" });
  expect(await compiled("v1")).toBeGreaterThan(0);
  expect(await compiled("internal")).toBe(0);
});

test("a simple list breaks ties as its connection does", async () => {
  const args = "orderBy: SHELF_DESC, first: 5, offset: 3";
  const { data } = await clients.internal(`{ slotsList(${args}) { n } slots(${args}) ${PAGE} }`);
  expect(data.slotsList.map(({ n }) => n)).toEqual([7, 5, 3, 1, 12]);
  expect(numbersOf(data.slots)).toEqual([7, 5, 3, 1, 12]);
});

test("the edge of a mutation has the cursor that its row has in the connection", async () => {
  const orderBy = "orderBy: [MOMENT_DESC, CODE_ASC]";
  const { data } = await clients.internal(`mutation {
    updateThing(input: { n: 3, patch: { shelf: 1 } }) {
      thingEdge(${orderBy}) { cursor node { n } }
      query { things(${orderBy}) ${PAGE} }
    }
  }`);
  const { thingEdge, query } = data.updateThing;
  expect(query.things.edges).toContainEqual(thingEdge);
});

/** `pageInfo` looks the way that the caller is paging, and an offset counts as paging on. */
function cutOf(between, { first, last, offset = 0 }) {
  const firsts = between.slice(offset).slice(0, first);
  const edges = firsts.slice(Math.max(0, firsts.length - (last ?? Infinity)));
  return {
    edges,
    pageInfo: {
      hasNextPage: offset + firsts.length < between.length,
      hasPreviousPage: offset > 0 || edges.length < firsts.length,
      startCursor: edges[0]?.cursor ?? null,
      endCursor: edges.at(-1)?.cursor ?? null,
    },
  };
}
