// The gate needs no operation to test writes, speed and isolation.
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { effectsOf } from "../../src/gate/compare/effects.ts";
import { createFolder, writeFiles } from "../support/files.ts";
import { createLaboratory } from "../support/project.ts";
import { gateOf, idsOf } from "./support.ts";
import { breaking, harmless, newMutation, newMutations, SHIPMENTS } from "./write-cases.ts";

let laboratory;

beforeAll(async () => {
  laboratory = await createLaboratory();
  await laboratory.database.query(SHIPMENTS);
  expect(await gateOf(laboratory).freeze()).toMatchObject({ state: "updated" });
  rmSync(join(laboratory.dir, "test/contract/v1/operations"), { recursive: true });
  for (const partner of [1, 2, 3]) await laboratory.createKey(partner);
  expect(await gateOf(laboratory).migrate()).toMatchObject({ published: ["v1"], unchecked: [] });
});

function gateWith(sql) {
  const dir = createFolder();
  cpSync(laboratory.dir, dir, { recursive: true });
  writeFiles(dir, { "db/internal/V10__change.sql": sql });
  return gateOf({ ...laboratory, dir }, { gate: { partners: 1 } });
}

describe("with no operation, check refuses a migration that", () => {
  test.each(breaking)("%s", async (_, sql, part, words) => {
    const refusal = await gateWith(sql).check();
    expect(refusal.facts?.problems.map(({ id }) => id) ?? refusal).toContain(`v1:${part}`);
    expect(refusal.message).toContain(words);
  });
});

describe("with no operation, check passes in full a migration that", () => {
  test.each(harmless)("%s", async (_, sql) => {
    const report = await gateWith(sql).check({ strict: true });
    expect(report.message ?? report.coverage[0].state).toBe("compared");
  });
});

test("a mutation that fails is not blamed on the one that is called after it", async () => {
  const [, sql] = breaking.find(([name]) => name === "sets back the counter of one partner");
  const redefined = `${sql}; alter function api_v1.cancel_shipment cost 99`;
  expect(idsOf(await gateWith(redefined).check())).toEqual(["v1:Mutation.bookShipment"]);
});

describe("freeze", () => {
  test.each(newMutations)("refuses a new mutation that %s", async (_, body, words) => {
    const refusal = await gateWith(newMutation(body)).freeze();
    expect(refusal).toMatchObject({ exitCode: 3, message: expect.stringContaining(words) });
  });

  const hurry = `update internal.shipments set note = 'Urgent'
    where id = shipment_id and partner_id = private.partner_id()`;
  test.each([
    ["keeps to its caller's rows", `${hurry} returning carrier`],
    ["only repeats the id that it was given", `${hurry}; select 'Noted ' || shipment_id`],
  ])("takes one that %s", async (_, body) => {
    expect(await gateWith(newMutation(body)).freeze()).toMatchObject({
      state: "updated",
      warnings: [],
    });
  });
});

test("new rows with random keys are paired by what they hold", () => {
  const added = (key, place) => ({
    type: "Scan",
    key: `id ${key}`,
    after: { place: `"${place}"` },
  });
  expect(effectsOf([added("a1", "Depot"), added("b2", "Van")])).toEqual(
    effectsOf([added("c3", "Van"), added("d4", "Depot")]),
  );
});

test("a witness fails for the partner once its migration has been forced through", async () => {
  const [, sql] = breaking.find(([name]) => name === "adds a check");
  const [{ witness, id }] = (await gateWith(sql).check()).facts.problems;
  const { key } = await laboratory.createKey(witness.claims.partner_id);
  const partner = (await laboratory.servePartners()).partner(key);
  expect(await gateWith(sql).migrate({ accept: [id] })).toMatchObject({ accepted: [{ id }] });
  expect((await partner(witness.query, witness.variables)).code).toBe("CONSTRAINT_VIOLATION");
  await laboratory.database.query("alter table internal.samples drop constraint short");
  expect((await partner(witness.query, witness.variables)).code).toBeUndefined();
});
