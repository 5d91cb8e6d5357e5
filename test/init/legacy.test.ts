import { readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { buildSchema, getNamedType, isLeafType, isObjectType } from "graphql";
import { withClient } from "../../src/postgres/client.ts";
import { createExisting, migrate, openFindings, queryAs } from "./support.ts";

const CONTRACT = "test/contract/v1/schema.graphql";
const UUID = "a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11";

const CATALOG = `select
  (select json_agg(n order by oid) from pg_namespace n) as schemas,
  (select count(*) from pg_proc) as routines, (select count(*) from pg_policy) as policies,
  (select json_agg(json_build_array(relname, relacl, relrowsecurity) order by oid) from pg_class) as relations`;

let project, init, report, catalog, sdl, one, two;

beforeAll(async () => {
  project = await createExisting(readFileSync(join(import.meta.dirname, "legacy.sql"), "utf8"));
  const before = await project.database.query(CATALOG);
  // The application is in the middle of a write to each table, which a stronger lock would wait for.
  init = await withClient(project.database.url, async (application) => {
    await application.query(
      `begin; lock "Legacy App".invoices, "Legacy App".customers in row exclusive mode`,
    );
    const options = ["--tenant-column", "tenant_id", "--shared", "countries", "--json"];
    options.push("--row-security", "--writable", "specimens,OrderLines,attachments,sheep,user");
    return project.run(["init", "--from-schema", "Legacy App", ...options]);
  });
  if (init.code !== 0) throw new Error(init.output);
  report = init.json;
  catalog = { before, after: await project.database.query(CATALOG) };
  sdl = project.read(CONTRACT);

  await migrate(project);
  const keys = [await project.createKey(1), await project.createKey(2)];
  const gateway = await project.serve();
  [one, two] = keys.map(({ key }) => gateway.partner(key));
});

async function dataOf(partner, query) {
  const { body } = await partner(query);
  expect(body.errors).toBeUndefined();
  return body.data;
}

test("init changes nothing in the database, and PostGraphile drops nothing from the views", () => {
  expect(catalog.after).toEqual(catalog.before);
  expect([init.stderr, report.warnings]).toEqual(["", [expect.stringContaining("Start narrow")]]);
});

test("the audit passes, warning only of the views that have no key", async () => {
  expect(await openFindings(project)).toEqual(
    ["line_notes", "territories", "trucks"].map(
      (view) => `warning view-without-key api_v1.${view}`,
    ),
  );
});

test("the first contract is the one that freeze makes", async () => {
  expect((await project.run(["freeze"])).code).toBe(0);
  expect(project.read(CONTRACT)).toBe(sdl);
});

test("an application that does not own its tables reads and writes them as before", async () => {
  const role = `${project.database.name}_app`;
  const seen = await withClient(project.database.url, async (client) => {
    const results = await client.query(`begin; create role ${role};
      grant usage on schema "Legacy App" to ${role};
      grant all on all tables in schema "Legacy App" to ${role};
      set local role ${role}; set local search_path = "Legacy App"; set local app.tenant = 2;
      insert into settings values (2, 'new');
      select (select count(*) from customers)::int as customers,
        (select count(*) from settings)::int as settings, array(select id from invoices) as invoices`);
    return results.at(-1).rows[0];
  });
  expect(seen).toEqual({ customers: 2, settings: 2, invoices: [2] });
});

describe("each partner gets its own rows", () => {
  test.each([
    ["the table of partners", "tenants", "name", ["One"], ["Two"]],
    ["an integer column, with big keys", "customers", "id", ["9007199254740993"], ["2"]],
    ["a text column", "vouchers", "serial", ["v1"], ["v2"]],
    ["a parent", "orders", "id", [10], [20]],
    ["a required parent over an optional one", "orderLines", "orderId", [10], [20]],
    ["a composite key, three tables away", "lineNotes", "note", ["of one"], ["of two"]],
    ["both of two parents", "transfers", "id", [1], [2]],
    ["whichever optional parents are set", "attachments", "id", [1], [2]],
    ["a cycle of foreign keys", "boards", "id", [1], [2]],
    ["partitions", "events", "id", [1, 2], [3]],
    ["a partitioned parent", "eventTags", "id", [1], [3]],
    ["an inherited table", "vehicles", "tenantId", [1], [2]],
    ["an inheriting table", "trucks", "axles", [], [3]],
    ["a parent whose child table repeats its id", "repairs", "id", [1], []],
    ["a table with policies of its own", "invoices", "id", [1], [2]],
    ["a shared table, without its child table", "countries", "iso", ["FRA"], ["FRA"]],
  ])("by %s", async (_, list, field, ...expected) => {
    const valuesFor = async (partner) =>
      (await dataOf(partner, `{ ${list} { nodes { ${field} } } }`))[list].nodes.map(
        (node) => node[field],
      );
    expect([await valuesFor(one), await valuesFor(two)]).toEqual(expected);
  });

  test.each([undefined, "", " 1", "01", "1.0", "1 or true", "9".repeat(19), UUID.slice(1)])(
    "and the claim %j gets none",
    async (claim) => {
      const views = ["customers", "events", "line_notes", "vouchers", "devices", "invoices"];
      const sql = views.map((view) => `select from api_v1.${view}`).join(" union all ");
      expect(await queryAs(project, claim, sql)).toEqual([]);
    },
  );

  test("by a uuid, and shared rows go to partners only", async () => {
    const ids = (claim, view) => queryAs(project, claim, `table api_v1.${view}`);
    expect(await ids(UUID.toUpperCase(), "devices")).toEqual([{ id: 1, tenant_id: UUID }]);
    expect(await ids("", "countries")).toEqual([]);
  });

  test.each(["specimens", "customers", "events", "vouchers", "devices"])(
    "through an index on the tenant column of %s",
    async (table) => {
      await project.database.query(`create index on "Legacy App".${table} (tenant_id)`);
      const sql = `set enable_seqscan = off; explain (format json) table api_v1.${table}`;
      const plan = JSON.stringify(await queryAs(project, "1", sql));
      expect(plan).toContain('"Index Cond":"(tenant_id = ');
    },
  );
});

test("every column of every view can be read", async () => {
  const schema = buildSchema(sdl);
  const lists = Object.values(schema.getQueryType().getFields()).flatMap(({ name, type }) => {
    const nodes = isObjectType(type) && type.getFields().nodes;
    return nodes ? { name, fields: Object.values(getNamedType(nodes.type).getFields()) } : [];
  });
  expect(lists).toHaveLength(report.views.length);
  const [{ columns }] = await project.database.query(`select count(*)::int as columns
    from information_schema.columns where table_schema = 'api_v1' and table_name <> 'mood_labels'`);
  const isColumn = ({ name, description }) => name !== "nodeId" && !/^Reads /.test(description);
  expect(lists.flatMap(({ fields }) => fields.filter(isColumn))).toHaveLength(columns);
  for (const { name, fields } of lists) {
    const leaves = fields.filter(({ type }) => isLeafType(getNamedType(type)));
    await dataOf(one, `{ ${name} { nodes { ${leaves.map((leaf) => leaf.name).join(" ")} } } }`);
  }
});

test("values of every kind keep their meaning", async () => {
  const { specimenById } = await dataOf(
    one,
    `{ specimenById(id: 1) {
      mood moods history grade amount amounts country tags matrix spans band doc raw blob big
      exact home lsn host price flags page doubled wait { days } place { x y }
      span { start { value inclusive } end { value inclusive } } during { start { inclusive } }
    } }`,
  );
  expect(specimenById).toEqual({
    ...{ mood: "SO_SO", moods: ["HAPPY", "VERY_SAD"], history: ["HAPPY"], grade: "良" },
    ...{ amount: 7, amounts: [1, 2], country: "FRA", tags: ["a", "b,c"], doubled: 2 },
    ...{ doc: { a: [1] }, raw: { b: 2 }, blob: "3q2+7w==" },
    ...{ big: "9223372036854775807", exact: "0.1234567890123456789012", price: 3.5 },
    ...{ home: { street: "Main", zip: 75 }, lsn: "0/16", host: "10.0.0.1", flags: "101" },
    ...{ page: "<a/>", wait: { days: 1 }, place: { x: 1, y: 2 }, band: "[0.5,1.5]" },
    matrix: JSON.parse("[[1, 2], [3, 4]]"),
    spans: "{[1,2),[4,5)}",
    span: { start: { value: 1, inclusive: true }, end: { value: 5, inclusive: false } },
    during: { start: { inclusive: true } },
  });
});

test("values of every kind, and awkward names, can be written", async () => {
  const values = `mood: HAPPY, moods: [SO_SO], history: [VERY_SAD], grade: "良", amount: 9, amounts: [3],
    country: "FRA", spans: "{[1,2)}", band: "[1,2]", doc: { a: 1 }, big: "9007199254740993", lsn: "0/17"`;
  const fields = "mood moods history grade amount amounts country spans band doc big lsn";
  const { made, changed, line, sheep } = await dataOf(
    one,
    `mutation {
      made: createSpecimen(input: { id: 3, ${values} }) { specimen { ${fields} } }
      changed: updateSpecimen(input: { id: 1, ${values} }) { specimen { ${fields} } }
      deleteSpecimen(input: { id: 3 }) { clientMutationId }
      line: updateOrderLine(input: { orderId: 10, lineNo: 1, column2nd: "y" }) { orderLine { itSOddABC } }
      sheep: createSheep(input: { id: 10, own: "o" }) { sheep { own } }
    }`,
  );
  expect(made.specimen).toEqual({
    ...{
      mood: "HAPPY",
      moods: ["SO_SO"],
      history: ["VERY_SAD"],
      grade: "良",
      amount: 9,
      amounts: [3],
    },
    ...{
      country: "FRA",
      spans: "{[1,2)}",
      band: "[1,2]",
      doc: { a: 1 },
      big: "9007199254740993",
      lsn: "0/17",
    },
  });
  expect([changed, line, sheep]).toEqual([
    made,
    { orderLine: { itSOddABC: "x" } },
    { sheep: { own: "o" } },
  ]);
  const orphan = await one("mutation { createAttachment(input: { id: 9 }) { clientMutationId } }");
  expect(orphan.code).toBe("CONSTRAINT_VIOLATION");
  await dataOf(
    one,
    "mutation { updateSpecimen(input: { id: 1, mood: SO_SO, amount: 7 }) { clientMutationId } }",
  );
});

test("enums and domains filter, and a new label breaks only the field that holds it", async () => {
  const query = `{ specimen(condition: { mood: SO_SO, amount: 7, country: "FRA" }) { totalCount } }`;
  expect(await dataOf(one, query)).toEqual({ specimen: { totalCount: 1 } });

  await project.database.query(`alter type "Legacy App".mood add value 'new'`);
  await project.database.query(`update "Legacy App".specimens set mood = 'new' where id = 2`);
  const { data } = await two("{ specimenById(id: 2) { id mood } }");
  expect(data).toEqual({ specimenById: { id: 2, mood: null } });
});

test("keys and relations work under awkward names, and stop at the partner's edge", async () => {
  const query = `{
    orderLine(orderId: 10, lineNo: 1) {
      unitPrice itSOddABC column2nd mingQian customerByPackedBy { id }
      order { select user customer customerByCustomerId { tenant { name } } }
      lineNotesByOrderIdAndLineNo { nodes { note } }
    }
    customerByEmail2(email: "a@one.example") { orders { totalCount } }
    user(id: 1) { userId userId2 nodeId2 primaryKey2 typename }
    voucher(serial: "v2") { serial }
  }`;
  expect(await dataOf(one, query)).toEqual({
    orderLine: {
      ...{ unitPrice: "1.50", itSOddABC: "x", column2nd: "y", mingQian: "z" },
      customerByPackedBy: null,
      order: {
        ...{ select: "s", user: "u", customer: "by phone" },
        customerByCustomerId: { tenant: { name: "One" } },
      },
      lineNotesByOrderIdAndLineNo: { nodes: [{ note: "of one" }] },
    },
    customerByEmail2: { orders: { totalCount: 1 } },
    user: {
      userId: "snake",
      userId2: "camel",
      nodeId2: "node",
      primaryKey2: "key",
      typename: "type",
    },
    voucher: null,
  });
});

test("comments become descriptions and never tags", () => {
  const customer = buildSchema(sdl).getType("Customer");
  const { email, referrerId } = customer.getFields();
  expect(customer.description).toBe(
    "They buy. It's 5\\ ${off}; $$ --\n\\@omit\n \\@primaryKey email",
  );
  expect(email).toMatchObject({
    description: "Where we write.\n\\@exposed yes",
    deprecationReason: undefined,
  });
  expect([`${email.type}`, `${referrerId.type}`]).toEqual(["String!", "BigInt"]);
});

test.each([
  ["left out", "customers.password_hash", /secret/],
  ["left out", "tenants.api_key", /secret/],
  ["left out", "customers.login", /holds password/],
  ["left out", "customers.phone", /@pii/],
  ["left out", "customers.area", /customers.phone/],
  ["left out", "trucks.driver", /vehicles.driver/],
  ["left out", "search_terms", /no column/],
  ["left out", "customers.internal_note", /smart tag/],
  ["left out", "specimens.words", /search/],
  ["left out", "events_2025", /partition/],
  ["left out", "big_orders", /a view/],
  ["left out", "totals", /materialized/],
  ["left out", "passwords", /credentials/],
  ["left out", "sessions", /credentials/],
  ["left out", "close_books()", /function/],
  ["renamed", "users", /user_records/],
  ["renamed", "order.customer", /customerByCustomerId/],
  ["note", "specimens.grade", /text/],
  ["note", "line_notes", /no key/],
  ["note", "vehicles", /child tables/],
])("the report says: %s %s", (kind, object, reason) => {
  expect(report.remarks).toContainEqual({ kind, object, reason: expect.stringMatching(reason) });
});

test("what is left out is in no view, and what is closed is said to be", () => {
  const views = report.files.filter((path) => path.startsWith("db/api_v1/")).map(project.read);
  expect(views.join("\n")).not.toMatch(/password|api_key|login|phone|internal_note|token|settings/);
  expect(report.closed).toContainEqual(expect.objectContaining({ table: "settings" }));
});
