import { cpSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { createFolder, writeFiles } from "../support/files.ts";
import { createLaboratory } from "../support/project.ts";
import { breaking, filesOf, harmless } from "./cases.ts";
import { checksOf, gateOf, historyOf } from "./support.ts";

let laboratory;
let history;

beforeAll(async () => {
  laboratory = await createLaboratory();
  for (const partner of [1, 2, 3]) await laboratory.createKey(partner);
  history = await historyOf(laboratory);
});

/** `prefix` goes before the number of each new migration. */
const contentsOf = (change, prefix = "") =>
  Object.fromEntries(
    Object.entries(filesOf(change)).map(([path, content]) => [
      path.replace("/V", `/V${prefix}`),
      typeof content === "string" ? content : content(laboratory.read(path)),
    ]),
  );

/** The laboratory's files with a change, on its database. */
function changed(change) {
  const dir = createFolder();
  cpSync(laboratory.dir, dir, { recursive: true });
  writeFiles(dir, contentsOf(change));
  return { ...laboratory, dir };
}

describe("migrate refuses a migration that", () => {
  test.each(breaking)("%s", async (_, change, checks, words) => {
    // Calls as one partner instead of three take less time, and leave the gate less to go by.
    const refusal = await gateOf(changed(change), { gate: { partners: 1 } }).migrate();
    expect(checksOf(refusal)).toBe(checks);
    expect(refusal.message).toContain(words);
    expect(refusal.message).toContain("Nothing was changed.");
    expect(await historyOf(laboratory)).toEqual(history);
  });

  test("none of them has left a trace, even in a sequence", async () => {
    const [left] = await laboratory.database.query(`select
      (select count(*)::int from internal.samples) as samples,
      nextval(pg_get_serial_sequence('internal.samples', 'id'))::int as "nextId",
      (select count(*)::int from pg_indexes where indexname ~ '^(samples_name|results_sample_id_assay_id)_idx') as indexes`);
    expect(left).toEqual({ samples: 48, nextId: 49, indexes: 0 });
  });
});

describe("migrate applies a migration that", () => {
  test.each(harmless)("%s", async (_, change, state) => {
    const earlier = await historyOf(laboratory);
    const files = contentsOf(change, `${earlier.length}`);
    laboratory.write(files);
    const report = await gateOf(laboratory).migrate();
    expect(report).toMatchObject({ unchecked: [], accepted: [], coverage: [{ state }] });
    expect(report.coverage[0].unexercised).toEqual([]);
    if (state === "unaffected") expect(report.coverage[0]).toMatchObject({ rows: 0, calls: 0 });
    expect(report.applied.toSorted()).toEqual(Object.keys(files).sort());
    expect(await historyOf(laboratory)).toHaveLength(earlier.length + report.applied.length);
  });
});
