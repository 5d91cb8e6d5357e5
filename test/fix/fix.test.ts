// One project, changed step by step, with the real gate as the judge.
import { rmSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { fixProject } from "../../src/fix/fix.ts";
import { gateOf } from "../gate/support.ts";
import { createStarter } from "../support/starter.ts";

const FILES = ["db/api_v1/R__v1_10_views.sql", "db/api_v1/R__v1_20_functions.sql"];
let project, gate, config;
let count = 2;

beforeAll(async () => {
  project = await createStarter();
  gate = gateOf(project);
  config = await loadConfig({ dir: project.dir, environment: project.env });
});

function pend(sql) {
  const path = `db/internal/V${++count}__change.sql`;
  project.write({ [path]: sql });
  return path;
}
const texts = () => FILES.map(project.read);
const fix = (options?) => fixProject(config, options).catch((error) => error);

test("a served column's type changes with no hand work", async () => {
  const path = pend("alter table internal.parcels alter reference type varchar");
  expect(await gate.migrate()).toMatchObject({ applied: [path] });
});

test("a rename that passes is told by check and by migrate, and mended afterwards", async () => {
  const warning = /R__v1_10_views.sql would no longer run.*stillgate fix/;
  pend("alter table internal.parcels rename delivered_at to arrived_at");
  expect((await gate.check()).notes).toEqual([expect.stringMatching(warning)]);
  expect((await gate.migrate()).notes).toEqual([
    expect.stringMatching(/line 15, column "delivered_at"/),
  ]);

  // Weeks later, someone edits the file.
  project.write({ [FILES[0]]: `${texts()[0]}-- An unrelated edit.\n` });
  expect((await gate.check()).hint).toContain("stillgate fix");
  const before = texts();
  const { code, stdout } = await project.run(["fix", "--dry-run"]);
  expect([code, texts()]).toEqual([0, before]);
  expect(stdout).toMatch(/^\+.* arrived_at as delivered_at[^]*No file was changed/m);
  expect((await fix()).files[0].diff).toContain("arrived_at as delivered_at");
  expect(await gate.migrate()).toMatchObject({ applied: [FILES[0]], notes: [] });
});

test("a new unit, a wider key and a move are mended and applied", async () => {
  const path = pend(`
    alter table internal.parcels rename weight_grams to weight_kg;
    alter table internal.parcels alter weight_kg type numeric(9,3) using weight_kg / 1000.0, alter id type bigint;
    create schema shipping;
    alter table internal.parcels set schema shipping`);
  expect(await fix()).toMatchObject({ isWritten: true });
  expect(texts().join()).toMatch(
    /@servedAs integer[^]*grant usage on schema shipping to api_owner/,
  );
  expect(await gate.migrate()).toMatchObject({ applied: [path, ...FILES] });
});

test("edits that the gate refuses are not written", async () => {
  const before = texts();
  const path = pend(
    "alter table shipping.parcels rename destination to town; update shipping.parcels set town = upper(town)",
  );
  const error = await fix();
  expect(error).toMatchObject({ code: "FIX_FAILED", exitCode: 3 });
  expect(error.message).toMatch(/town as destination[^]*v1:Parcel.destination/);
  expect([texts(), error.message.includes("stillgate-fix-")]).toEqual([before, false]);
  rmSync(join(project.dir, path));
});

test("a type and a name that have changed elsewhere are mended", async () => {
  await project.database.query(`
    alter table shipping.parcels rename destination to town;
    drop view api_v1.partners;
    drop policy partner on internal.partners;
    alter table internal.partners alter id type bigint;
    create policy partner on internal.partners to api_owner using (id = (select private.partner_id()))`);
  expect(await fix()).toMatchObject({ isWritten: true });
  expect(await gate.migrate()).toMatchObject({ applied: FILES });
});
