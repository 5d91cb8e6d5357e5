import { cpSync } from "node:fs";
import { beforeAll, describe, expect, test } from "@jest/globals";
import { createDatabase } from "../support/database.ts";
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

/** The laboratory's files with a change, on its database or on another. */
function changed(change, database = laboratory.database) {
  const dir = createFolder();
  cpSync(laboratory.dir, dir, { recursive: true });
  for (const [path, content] of Object.entries(filesOf(change))) {
    writeFiles(dir, {
      [path]: typeof content === "string" ? content : content(laboratory.read(path)),
    });
  }
  return { dir, database, env: { DATABASE_URL: database.url } };
}

describe("migrate refuses a migration that", () => {
  test.each(breaking)("%s", async (_, change, checks, words) => {
    const refusal = await gateOf(changed(change)).migrate();
    expect(checksOf(refusal)).toBe(checks);
    expect(refusal.message).toContain(words);
    expect(refusal.message).toContain("Nothing was changed.");
    expect(await historyOf(laboratory)).toEqual(history);
  });

  test("none of them has left a trace, even in a sequence", async () => {
    const [left] = await laboratory.database.query(`select
      (select count(*)::int from internal.samples) as samples,
      nextval(pg_get_serial_sequence('internal.samples', 'id')) > 48 as "isAhead",
      (select count(*)::int from pg_indexes where indexname ~ '^(samples_name|results_sample_id_assay_id)_idx') as indexes`);
    expect(left).toEqual({ samples: 48, isAhead: true, indexes: 0 });
  });
});

describe("migrate applies a migration that", () => {
  test.each(harmless)("%s", async (_, change) => {
    const project = changed(change, await createDatabase({ template: laboratory.database.name }));
    const report = await gateOf(project).migrate();
    expect(report).toMatchObject({
      unchecked: [],
      accepted: [],
      coverage: [{ unexercised: ["Subscription.sampleChanged"] }],
    });
    expect(report.applied.toSorted()).toEqual(Object.keys(filesOf(change)).sort());
    expect(await historyOf(project)).toHaveLength(history.length + report.applied.length);
  });
});
