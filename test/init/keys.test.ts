import { beforeAll, expect, test } from "vitest";
import { whyPartnerSeesNothing } from "../../src/auth/reach.ts";
import { withStore } from "../../src/store/owner.ts";
import { createStarter } from "../support/starter.ts";
import { adopt, configOf, createExisting, migrate } from "./support.ts";

const projects = {};

beforeAll(async () => {
  projects.starter = await createStarter();
  projects.adopted = await createExisting(`
    create table countries (id integer primary key); insert into countries values (1);
    create table orders (id integer primary key, customer text); insert into orders values (1, 'ALFKI')`);
  await adopt(projects.adopted, { tenantColumn: ["customer"], shared: ["countries"] });
  await migrate(projects.adopted);
});

test.each([
  ["adopted", "ALFKI", /^$/],
  ["adopted", "alfki", /no row of its own in v1. Did you mean ALFKI\?/],
  ["adopted", "BONAP", /unless the partner is new/],
  ["starter", "2", /^$/],
  ["starter", "3", /unless the partner is new/],
  ["starter", "acme", /cannot hold that id, which it reads as integer/],
])("in the %s project, a key for %s is told %s", async (name, partner, expected) => {
  const config = await configOf(projects[name]);
  const warning = await withStore(config, (client) =>
    whyPartnerSeesNothing(client, config, { partner }),
  );
  expect(warning ?? "").toMatch(expected);
});

test("the key is made all the same, and the warning stays off standard output", async () => {
  const { code, stdout, stderr } = await projects.adopted.run([
    "keys",
    "create",
    "--partner",
    "alfki",
  ]);
  expect([code, stdout, stderr]).toEqual([
    0,
    expect.stringMatching(/^sg_/),
    expect.stringContaining("ALFKI"),
  ]);
});
