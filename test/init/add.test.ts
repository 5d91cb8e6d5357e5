import { beforeAll, expect, test } from "vitest";
import { auditProject } from "../../src/audit/project.ts";
import { addToProject } from "../../src/init/add.ts";
import { freezeVersion } from "../../src/versions/freeze.ts";
import { internalToken } from "../support/gateway.ts";
import { createStarter } from "../support/starter.ts";
import { adopt, configOf, createExisting, filesOf, migrate, queryAs } from "./support.ts";

const SCHEMA = `
  create type state as enum ('open', 'paid');
  create type unit as enum ('box', 'kilo');
  create table shops (id integer primary key);
  create table orders (id integer primary key, shop_id integer not null references shops, state state, password text);
  create table parts (id integer primary key, order_id integer not null references orders, state state, unit unit);
  create table invoices (id serial primary key, shop_id integer not null);
  create table countries (id integer primary key);
  create table memos (id integer primary key);
  insert into shops values (1), (2);
  insert into orders values (1, 1, 'open'), (2, 2, 'open'), (3, 1, 'paid');
  insert into parts values (1, 1, 'open', 'box'), (2, 2, null, null), (3, 3, null, null);
  insert into invoices (shop_id) values (1), (2);
  insert into countries values (7);`;

const ROWS = "db/R__api_whose_rows.sql";

let project;

beforeAll(async () => {
  project = await createExisting(SCHEMA);
  await adopt(project, { tenantColumn: ["shop_id"], tables: ["orders", "shops"] });
  const config = "stillgate.config.ts";
  project.write({
    [ROWS]: project
      .read(ROWS)
      .replace("$$ orders.shop_id", () => "$$ state <> 'paid' and orders.shop_id"),
    [config]: `// Mine.\n${project.read(config)}`,
  });
  await migrate(project);
});

test.each([
  ["orders", "INIT_ALREADY_DONE"],
  ["memos", "INIT_NOTHING_TO_SERVE"],
  ["Parts", "INIT_UNKNOWN_TABLE"],
])("adding %s is refused as %s", async (table, code) => {
  const before = filesOf(project);
  const adding = addToProject(await configOf(project), { tables: [table] });
  await expect(adding).rejects.toMatchObject({ code, exitCode: 2 });
  expect(filesOf(project)).toEqual(before);
});

test("tables and the internal endpoint are added, and the user's edits stand", async () => {
  const scripts = filesOf(project).filter((path) => path.endsWith(".sql"));
  const { key } = await project.createKey(1);
  await project.createKey(2);
  const before = scripts.map(project.read);
  const flags = "--add parts,invoices --shared countries --writable parts --internal".split(" ");
  for (const command of [["init", ...flags], ["freeze"], ["migrate"]]) {
    expect(await project.apart.run(command)).toMatchObject({ code: 0 });
  }
  expect(scripts.map(project.read)).toEqual(before);
  expect(project.read("stillgate.config.ts")).toMatch(/^\/\/ Mine/);

  const gateway = await project.apart.serve();
  const { body } = await gateway.partner(key)(`{
    parts { nodes { state unit order { id parts { totalCount } } } }
    invoices { nodes { id } } countries { totalCount } }`);
  expect(body.errors).toBeUndefined();
  expect(body.data).toEqual({
    parts: { nodes: [{ state: "OPEN", unit: "BOX", order: { id: 1, parts: { totalCount: 1 } } }] },
    invoices: { nodes: [{ id: 1 }] },
    countries: { totalCount: 1 },
  });
  await expect(queryAs(project, "1", "select api_v1.create_part(9, 2)")).rejects.toThrow("no row");

  const staff = gateway.internal(await internalToken());
  const create = "mutation { createInvoice(input: { invoice: { shopId: 2 } }) { invoice { id } } }";
  expect((await staff(create)).data).toEqual({ createInvoice: { invoice: { id: 3 } } });
  expect((await staff("{ orders { totalCount } }")).data).toEqual({ orders: { totalCount: 3 } });
  for (const hidden of ["orders { nodes { password } }", "memos { totalCount }"]) {
    expect((await staff(`{ ${hidden} }`)).text).toContain("Cannot query field");
  }
});

test("a table is added to the newest version of a project that was written by hand", async () => {
  const starter = await createStarter();
  await starter.database.query(`
    create table internal.scans (id integer primary key, parcel_id integer not null references internal.parcels);
    insert into internal.scans values (1, 1), (2, 4)`);
  expect(await starter.run(["version", "cut", "v2"])).toMatchObject({ code: 0 });
  await migrate(starter);
  await addToProject(await configOf(starter), { tables: ["scans"] });
  await freezeVersion(await configOf(starter), "v2");
  await migrate(starter);
  expect(await queryAs(starter, "2", "select id from api_v2.scans")).toEqual([{ id: 2 }]);
  expect(await auditProject(await configOf(starter))).toEqual([]);
});
