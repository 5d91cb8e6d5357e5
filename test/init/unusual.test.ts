import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { internalToken } from "../support/gateway.ts";
import { adopt, createExisting, migrate, openFindings } from "./support.ts";

const WRITABLE = [
  "brands",
  "items",
  "words",
  "finds",
  "tickets",
  "checks",
  "stamps",
  "bills",
  "Заказы",
];

let project, report;
const clients = {};

beforeAll(async () => {
  project = await createExisting(readFileSync(join(import.meta.dirname, "unusual.sql"), "utf8"));
  report = await adopt(project, { tenantColumn: ["shop"], writable: WRITABLE, internal: true });
  await migrate(project);
  const { key } = await project.createKey("alfki");
  const gateway = await project.serve();
  clients.v1 = gateway.partner(key);
  clients.internal = gateway.internal(await internalToken());
});

async function dataOf(query, endpoint = "v1") {
  const { body } = await clients[endpoint](query);
  expect(body.errors).toBeUndefined();
  return body.data;
}

/** Through Grafast too, which is left any document that has a `node` field. */
async function onBothPaths(fields, endpoint) {
  const compiled = await dataOf(`{ ${fields} }`, endpoint);
  const other = await dataOf(`{ ${fields} node(nodeId: "query") { __typename } }`, endpoint);
  expect(other).toEqual({ ...compiled, node: { __typename: "Query" } });
  return compiled;
}

async function walk(list, args, field, endpoint) {
  const values = [];
  for (let after = null; ;) {
    const { page } = await onBothPaths(
      `page: ${list}(${args}, first: 1, after: ${JSON.stringify(after)}) {
        nodes { ${field} } pageInfo { endCursor hasNextPage } }`,
      endpoint,
    );
    values.push(...page.nodes.map((node) => node[field]));
    if (!page.pageInfo.hasNextPage) return values;
    after = page.pageInfo.endCursor;
  }
}

test("nothing is left out, and the audit passes", async () => {
  expect(report.warnings).toEqual([]);
  // These are in the internal schema, and not granted to staff.
  expect(await openFindings(project)).toEqual(
    ["log", "prefixes"].map((table) => `warning table-without-rls public.${table}`),
  );
});

describe.each(["v1", "internal"])("on %s", (endpoint) => {
  test("an extension's type keeps its own equality, in any schema", async () => {
    const fields = `brand(slug: "BANANA") { slug } shelf(path: "a.b") { path }
      item(id: 1) { brandByBrand { slug itemsByBrand { totalCount } shopByShop { name } } }
      brands(condition: { slug: "CHERRY" }) { totalCount }`;
    expect(await onBothPaths(fields, endpoint)).toEqual({
      brand: { slug: "Banana" },
      shelf: { path: "a.b" },
      item: {
        brandByBrand: {
          slug: "apple",
          itemsByBrand: { totalCount: 1 },
          shopByShop: { name: "One" },
        },
      },
      brands: { totalCount: 1 },
    });
  });

  test("and its own order", async () => {
    const args = 'condition: { shop: "alfki" }, orderBy: SLUG_ASC';
    expect(await walk("brands", args, "slug", endpoint)).toEqual(["apple", "Banana", "cherry"]);
  });

  test("pages have the nulls that a NOT VALID constraint has spared", async () => {
    expect(await walk("notes", "orderBy: NOTE_ASC", "id", endpoint)).toEqual([1, 2, 4, 5, 3, 6]);
  });

  test("names in any script are transliterated, and distinct", async () => {
    const fields = `a: ${endpoint === "v1" ? "dingDanRecord" : "dingDan2"}(bianHao: 1) { shi shi2 } b: dingDan(bianHao: 2) { bianHao }
      zakazy(nomer: 1) { stoimost }`;
    expect(await onBothPaths(fields, endpoint)).toEqual({
      a: { shi: "yes", shi2: "thing" },
      b: { bianHao: 2 },
      zakazy: { stoimost: 5 },
    });
  });
});

test("functions and their arguments get distinct names too", async () => {
  // PostGraphile itself spells the first argument so, and contracts may have it.
  const query = "{ heJi(Shi: 5, shi: 2) heJi2 zakazy(nomer: 1) { nalog } }";
  expect(await dataOf(query, "internal")).toEqual({ heJi: 3, heJi2: 7, zakazy: { nalog: 10 } });
  const mutation = 'mutation { sozdat(input: { imya: "x" }) { string } }';
  expect(await dataOf(mutation, "internal")).toEqual({ sozdat: { string: "x" } });
});

test("a policy compares as the key does", async () => {
  expect(await dataOf("{ items { nodes { id } } }")).toEqual({ items: { nodes: [{ id: 1 }] } });
  const { code } = await clients.v1(
    'mutation { createItem(input: { id: 9, brand: "OTHER" }) { clientMutationId } }',
  );
  expect(code).toBe("NOT_FOUND");
});

const words = (value) => {
  const names = `sqlstate sqlerrm result clear own loop strict execute begin new createWord
    clientMutationId2`.split(/\s+/);
  return Object.fromEntries(names.map((name) => [name, `${value} ${name}`]));
};

test.each([
  ["createWord", "word", { by: 1, found: true, ...words("first") }, {}],
  ["updateWord", "word", { by: 1, found: true, ...words("second") }, {}],
  ["createFind", "find", { found: 4, note: "first" }, {}],
  ["updateFind", "find", { found: 4, note: "second" }, {}],
  ["deleteFind", "find", { found: 4 }, { note: "second" }],
  ["createItem", "item", { id: 3, brand: "BANANA", shelf: "a.b" }, {}],
  ["updateBrand", "brand", { slug: "APPLE", labels: { a: "1" } }, { slug: "apple" }],
  ["createTicket", "ticket", { id: 1 }, { code: "made" }],
  ["createCheck", "check", { id: 1, code: "short" }, {}],
  ["createStamp", "stamp", { id: 1 }, { stamp: "made" }],
  ["createBill", "bill", { id: 1 }, { number: "N70" }],
  ["createZakazy", "zakazy", { nomer: 2, stoimost: 9 }, {}],
])("%s stores what it is given", async (mutation, field, input, more) => {
  const row = { ...input, ...more };
  const type = `${mutation[0].toUpperCase()}${mutation.slice(1)}Input!`;
  const { body } = await clients.v1(
    `mutation ($input: ${type}) { it: ${mutation}(input: $input) { ${field} { ${Object.keys(row)} } } }`,
    { input },
  );
  expect(body).toEqual({ data: { it: { [field]: row } } });
});

test("a mutation gets neither a schema in which anyone may create, nor other partners' rows", async () => {
  const open = await createExisting(`grant create on schema public to public;
    create table prices (shop integer, code text);
    create function code() returns text language sql as 'select max(code) from prices';
    create table tickets (id integer primary key, shop integer, code text default code())`);
  const { remarks } = await adopt(open, {
    tenantColumn: ["shop"],
    tables: [],
    writable: ["tickets"],
  });
  expect(remarks.map(({ reason }) => reason)).toEqual([
    expect.stringContaining("revoke create on schema public"),
    expect.stringContaining("also uses public.prices"),
  ]);
  expect(open.read("db/R__api_whose_rows.sql")).not.toContain("prices");
  expect(open.read("db/api_v1/R__v1_20_tickets.sql")).toContain("set search_path = pg_temp as");
});
