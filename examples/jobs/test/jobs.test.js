import assert from "node:assert/strict";
import { cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { graphqlClient, openProject, startPostgres, temporaryFolder } from "../../support.js";

const project = openProject(await startPostgres());
await project.run("npm", "run", "setup");
const { url } = await project.start("stillgate", ["serve"]);
const partner = graphqlClient(`${url}/v1/graphql`, await project.createKey(1));

const request = (texts) =>
  partner(
    "mutation ($texts: [String]!) { requestReports(input: { texts: $texts }) { reports { id } } }",
    { texts },
  );

/** A rollback does not rewind a sequence, so `added` counts the jobs that were undone too. */
async function queue() {
  const [counts] = await project.sql(`select
    (select count(*)::int from graphile_worker.jobs) as waiting,
    coalesce(pg_sequence_last_value(pg_get_serial_sequence('graphile_worker._private_jobs', 'id')), 0)::int as added`);
  return counts;
}

test("it passes the audit", () => project.run("stillgate", "audit"));

test("a mutation enqueues a job, and a worker runs it", async () => {
  const [{ id }] = (await request(["one two three"])).data.requestReports.reports;
  const wordCount = async () =>
    (await partner(`{ report(id: ${id}) { wordCount } }`)).data.report.wordCount;
  assert.deepEqual([await wordCount(), (await queue()).waiting], [null, 1]);
  await project.run("graphile-worker", "--once");
  assert.deepEqual([await wordCount(), (await queue()).waiting], [3, 0]);
});

test("a mutation that fails takes its jobs with it", async () => {
  const { added } = await queue();
  assert.equal((await request(["fine", " "])).errors[0].extensions.code, "EMPTY_TEXT");
  assert.deepEqual(await queue(), { waiting: 0, added: added + 1 });
});

test("the mutations that the gate tries leave no job", async () => {
  const copy = temporaryFolder();
  for (const path of ["db", "test/contract", "stillgate.config.json"]) {
    cpSync(path, join(copy, path), { recursive: true });
  }
  writeFileSync(
    join(copy, "db/internal/V3__check.sql"),
    "alter table internal.reports add check (id > 0);",
  );
  for (const command of ["check", "migrate"]) {
    const before = await queue();
    const stdout = await project.run("stillgate", command, "--json", "--dir", copy);
    const [{ compared, unexercised }] = JSON.parse(stdout).coverage;
    assert.ok(compared.includes("Mutation.requestReports"), `${command} calls the mutation`);
    assert.deepEqual([unexercised, await queue()], [[], before]);
  }
});
