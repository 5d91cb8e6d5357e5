import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { formatReport } from "../../src/cli/init-report.ts";
import { withClient } from "../../src/postgres/client.ts";
import { gateOf } from "../gate/support.ts";
import { createFolder } from "../support/files.ts";
import { adopt, createExisting, filesOf, migrate, openFindings, queryAs } from "./support.ts";

const CHOICES = {
  tenantColumn: ["shop_id", "products.seller"],
  shared: ["countries"],
  path: ["messages=sender", "messages=recipient", "addresses=customers.address_id"],
  writable: ["shops", "customers", "orders", "products", "payments"],
};
const PRODUCT_OF_TWO = "00000000-0000-0000-0000-000000000002";

let project, report, guided, questions, refusals, one, two;

beforeAll(async () => {
  project = await createExisting(readFileSync(join(import.meta.dirname, "shop.sql"), "utf8"));
  const elsewhere = { ...project, dir: createFolder() };
  const answers = ["shopid", "shop_id, products.seller", "", "", "product_id"];
  questions = [];
  const ask = async (question) => answers[questions.push(question) - 1];
  guided = await adopt(elsewhere, { ask, dryRun: true });
  guided.written = filesOf(elsewhere);
  refusals = [];
  for (const writable of ["messages", "addresses", "countries", "staff_notes", "api_keys"]) {
    refusals.push(await adopt(elsewhere, { ...CHOICES, writable: [writable] }).catch((e) => e));
  }

  report = await adopt(project, CHOICES);
  await migrate(project);
  const keys = [await project.createKey(1), await project.createKey(2)];
  const gateway = await project.serve();
  [one, two] = keys.map(({ key }) => gateway.partner(key));
});

const viewOf = (table, { views } = report) => views.find((view) => view.table === table);

describe("the report", () => {
  test.each([
    ["customers", "by shop_id", 1, []],
    ["products", "by seller", 1, []],
    ["payments", "through orders (order_id)", 1, []],
    [
      "messages",
      "through shops (sender) or shops (recipient)",
      1,
      ["Several partners see 50% of its rows."],
    ],
    [
      "addresses",
      "through customers (address_id)",
      0.75,
      ["Several partners see 25% of its rows."],
    ],
    [
      "rentals",
      "through customers (customer_id) and products (product_id)",
      0,
      [
        "No partner sees any of its rows.",
        "--path rentals=customer_id would show 100%.",
        "--path rentals=product_id would show 100%.",
      ],
    ],
  ])("says of %s that it goes %s, and how much is seen", (table, reason, seen, concerns) => {
    expect(viewOf(table)).toMatchObject({
      reason,
      concerns,
      coverage: { seen, isEstimate: false },
    });
  });

  test("agrees with what the views show", async () => {
    for (const { view, coverage } of report.views.filter(
      (each) => each.coverage.seen && each.coverage.rows < 10,
    )) {
      const rows = [];
      for (const id of ["1", "2"]) {
        rows.push(...(await queryAs(project, id, `select v::text from api_v1.${view} v`)));
      }
      const seen = new Set(rows.map(({ v }) => v)).size;
      expect([view, seen / coverage.rows, (rows.length - seen) / coverage.rows]).toEqual([
        view,
        coverage.seen,
        coverage.seenBySeveral,
      ]);
    }
  });

  test("estimates a large table", () => {
    expect(viewOf("events").coverage).toMatchObject({
      isEstimate: true,
      rows: 125_000,
      seen: expect.closeTo(0.9, 1),
    });
    expect(formatReport(report)).toMatch(/events +~125,000 +~90% +by shop_id/);
  });

  test("names the secrets that are withheld, and none of their values", () => {
    expect(report.remarks).toEqual(
      expect.arrayContaining([
        { kind: "left out", object: "api_keys", reason: "a table of credentials" },
        { kind: "left out", object: "customers.pass_crypt", reason: "it is named like a secret" },
        {
          kind: "left out",
          object: "customers.legacy",
          reason: "it holds what look like password hashes",
        },
      ]),
    );
    const written = report.files.map(project.read).join("\n");
    expect(written).not.toMatch(/pass_crypt|legacy|api_keys/);
    expect(written + JSON.stringify(report)).not.toContain("N9qo8");
  });
});

test("the guide proposes, asks again after a mistake, and gives the flags that repeat it", () => {
  expect(questions.map(({ proposal }) => proposal)).toEqual([
    "shop_id",
    "shop_id",
    "countries",
    "all",
    "all",
  ]);
  expect(questions[1].context[0]).toContain("has a column shopid");
  expect(guided.flags.join(" ")).toBe(
    "--from-schema public --tenant-column shop_id --tenant-column products.seller --shared countries --path rentals=product_id",
  );
  expect(viewOf("rentals", guided).coverage.seen).toBe(1);
  expect(guided.written).toEqual([]);
});

test("a table that nobody may see gets no view, and so stays free to change", async () => {
  expect(report.closed.map(({ table }) => table)).toEqual(["staff_notes"]);
  await project.database.query("alter table staff_notes drop body");
  expect(await openFindings(project)).toEqual([]);
});

describe("mutations", () => {
  const mutate = async (partner, name, input, selection = "clientMutationId") => {
    const { data, code, body } = await partner(
      `mutation { it: ${name}(input: { ${input} }) { ${selection} } }`,
    );
    return code ? `${code}: ${body.errors[0].message}` : data.it;
  };

  test("create, update and delete the caller's own row", async () => {
    const fields = "customer { id shopId note priority country referrerId }";
    const { customer } = await mutate(
      two,
      "createCustomer",
      'email: "new@two.example", note: "n", referrerId: 2',
      fields,
    );
    expect(customer).toMatchObject({ shopId: 2, note: "n", priority: 3, referrerId: 2 });
    const id = `id: ${customer.id}`;
    expect(
      await mutate(two, "updateCustomer", `${id}, country: "FR", clear: ["referrerId"]`, fields),
    ).toEqual({
      customer: { ...customer, country: "FR", referrerId: null },
    });
    expect(await mutate(two, "deleteCustomer", id, "customer { note }")).toEqual({
      customer: { note: "n" },
    });
    expect((await two(`{ customer(${id}) { id } }`)).data).toEqual({ customer: null });
    expect(await mutate(one, "createOrder", "customerId: 1", "order { quantity }")).toEqual({
      order: { quantity: 1 },
    });
  });

  const NO_ROW = "NOT_FOUND: You have no such row.";
  const noParent = (column) => `NOT_FOUND: You have no row with this ${column}.`;
  const TABLES = ["shops", "customers", "orders", "products", "payments", "reviews"];
  const contents = () =>
    project.database.query(
      TABLES.map((name) => `select t::text from ${name} t`).join(" union all "),
    );

  test.each([
    ["updateCustomer", 'id: 2, note: "mine"', NO_ROW],
    ["updateCustomer", 'id: 999, note: "mine"', NO_ROW],
    ["updateShop", 'id: 2, name: "Mine"', NO_ROW],
    ["updateOrder", 'id: "2", customerId: 1', NO_ROW],
    ["deleteOrder", 'id: "2"', NO_ROW],
    ["createOrder", "customerId: 2", noParent("customer_id")],
    ["createOrder", "customerId: 999", noParent("customer_id")],
    ["updateOrder", 'id: "1", customerId: 2', noParent("customer_id")],
    ["createOrder", `customerId: 1, productId: "${PRODUCT_OF_TWO}"`, noParent("product_id")],
    ["updateCustomer", "id: 1, referrerId: 2", noParent("referrer_id")],
    ["updateCustomer", "id: 1, addressId: 2", noParent("address_id")],
    ["createPayment", 'id: 9, year: 2026, orderId: "2"', noParent("order_id")],
    ["deleteOrder", 'id: "3"', /^CONSTRAINT_VIOLATION: .* other rows still refer to it/],
    [
      "updateCustomer",
      'id: 1, email: "b@two.example"',
      /^CONSTRAINT_VIOLATION: Another row has this value already.$/,
    ],
    ["updateOrder", 'id: "1", quantity: 0', /^CONSTRAINT_VIOLATION/],
    [
      "updateCustomer",
      'id: 1, clear: ["email"]',
      /^BAD_USER_INPUT: Only these can be cleared: note/,
    ],
    ["createProduct", 'sku: "far too long"', /^BAD_USER_INPUT/],
    ["createCustomer", 'email: "e", shopId: 2', /"shopId" is not defined/],
    ["createCustomer", 'note: "n"', /email" of required type/],
  ])("%s(%s) is refused, and changes nothing", async (name, input, expected) => {
    const before = await contents();
    expect(await mutate(one, name, input)).toMatch(expected);
    expect(await contents()).toEqual(before);
  });

  test("leave alone a reference to another partner that the application made", async () => {
    await project.database.query("update customers set referrer_id = 2 where id = 3");
    expect(await mutate(one, "updateCustomer", 'id: 3, note: "n"', "customer { note }")).toEqual({
      customer: { note: "n" },
    });
  });

  const check = async (sql) => {
    project.write({ "db/V99__change.sql": sql });
    const outcome = await gateOf(project, { gate: { partners: 1 } }).check();
    rmSync(join(project.dir, "db/V99__change.sql"));
    return outcome;
  };

  test.each([
    "create table jobs (id integer)",
    "alter table orders add memo text; update orders set memo = 'Old'",
    "alter table customers rename pass_crypt to pass_hash",
  ])("are proved to be unaffected by: %s", async (sql) => {
    expect(await check(sql)).toMatchObject({ unchecked: [], coverage: [{ state: "unaffected" }] });
  });

  test("are held by the gate to their check of references", async () => {
    const { message } = await check("alter table orders disable trigger partner_references");
    expect(message).toContain("v1:Mutation.createOrder");
  });

  test("are left out, or refused, where they could reach another partner's rows", () => {
    expect(viewOf("shops").mutations).toEqual(["update_shop"]);
    expect(report.remarks).toContainEqual(
      expect.objectContaining({
        object: "delete_product()",
        reason: expect.stringContaining("cascade to wishes"),
      }),
    );
    expect(refusals.map(({ code }) => code)).toEqual(Array(5).fill("INIT_NOT_WRITABLE"));
  });

  test("of one's own need no tenant filter, and are reported if their owner is forgotten", async () => {
    await project.database.query(`
      create function api_v1.annotate(customer integer) returns integer
      language sql security definer set search_path = ''
      as $$ update public.customers set note = 'overwritten' where id = customer returning id $$`);
    expect(await openFindings(project)).toContain(
      "error definer-bypasses-rls api_v1.annotate(integer)",
    );
    await project.database.query("call api_tools.publish_function('api_v1.annotate')");
    expect(await openFindings(project)).toEqual([]);
    expect(
      await queryAs(project, "2", "select api_v1.annotate(1) as other, api_v1.annotate(2) as own"),
    ).toEqual([{ other: null, own: 2 }]);
  });
});

describe("pages", () => {
  const rowsRead = ({ Plans = [], ...node }) =>
    Plans.reduce(
      (sum, plan) => sum + rowsRead(plan),
      node["Relation Name"]
        ? (node["Actual Rows"] + (node["Rows Removed by Filter"] ?? 0)) * node["Actual Loops"]
        : 0,
    );

  test.each([
    ["1", "events", 51],
    ["7", "events", 51],
    ["7", "event_notes", 200],
  ])("partner %s's first page of %s reads at most %d rows", async (partner, view, limit) => {
    const sql = `explain (analyze, format json) select * from api_v1.${view} order by id limit 51`;
    const [
      {
        "QUERY PLAN": [{ Plan }],
      },
    ] = await queryAs(project, partner, sql);
    expect(Plan["Actual Rows"]).toBeGreaterThan(5);
    expect(rowsRead(Plan)).toBeLessThanOrEqual(limit);
  });

  test("the filters that are offered are those that an index serves under the policy", async () => {
    const { data } = await one('{ __type(name: "InvoiceFilter") { inputFields { name } } }');
    const offered = data.__type.inputFields.map(({ name }) => name);
    expect(offered).toEqual(["and", "id", "issuedOn", "not", "number", "or"]);

    const reads = [];
    for (const where of ["id > 4990", "issued_on < '2000-01-09'", "number = '7'", "total = 7"]) {
      const sql = `explain (analyze, format json) select * from api_v1.invoices where ${where}`;
      const [{ "QUERY PLAN": plans }] = await queryAs(project, "1", sql);
      reads.push(rowsRead(plans[0].Plan) < 100 ? "few" : "all");
    }
    expect(reads).toEqual(["few", "few", "few", "all"]);
  });

  test.each([
    "customers where id = 2 and 1 / (id - 2) = 0",
    "orders where 1 / (customer_id - 2) = 0",
  ])("no error tells of another partner's row: %s", async (query) => {
    expect(await queryAs(project, "1", `select from api_v1.${query}`)).toEqual([]);
    await expect(queryAs(project, "2", `select from api_v1.${query}`)).rejects.toThrow(
      "division by zero",
    );
  });
});

test("running the file of policies again waits for no lock", async () => {
  const calls = project
    .read("db/R__api_whose_rows.sql")
    .match(/^call [^;]*;/gm)
    .join("\n");
  const results = await withClient(project.database.url, async (application) => {
    await application.query("begin; lock customers, orders in row exclusive mode");
    return project.database.query(`set lock_timeout = '1s'; ${calls} select true as done`);
  });
  expect(results).toEqual([{ done: true }]);
});

test("a default of another type than its column does not convert what is sent", async () => {
  const own = await createExisting(`
    create table visits (
      id serial primary key, shop_id integer not null,
      at timestamp default now(), serial bigint default random() * 1000, door text default 7);
    do $$ begin execute format('alter database %I set timezone = %L', current_database(), 'Europe/Berlin'); end $$`);
  await adopt(own, { tenantColumn: ["shop_id"], writable: ["visits"] });
  await migrate(own);
  const call = "api_v1.create_visit(at => '2025-03-30 02:30', serial => 9007199254740993)";
  await queryAs(own, "1", `select ${call}`);
  expect(await own.database.query("select at::text, serial::text, door from visits")).toEqual([
    { at: "2025-03-30 02:30:00", serial: "9007199254740993", door: "7" },
  ]);
});
