// Where and how often `guard` has the database run a tool's work.
import { beforeAll, describe, expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { guardCommand } from "../../src/guard/guard.ts";
import { majorVersion, withClient } from "../../src/postgres/client.ts";
import { COUNT_RUN, countingRuns, libraryCopies, LIBRARY, VIEWS } from "../gate/library.ts";
import { gateOf, idsOf } from "../gate/support.ts";
import { createDatabase } from "../support/database.ts";
import { toolOf } from "./support.ts";

let copy;
beforeAll(async () => void (copy = await libraryCopies()));

/** Its report or its refusal, and how often the tool ran. */
async function guard(project, queries, options = {}) {
  const config = await loadConfig({ dir: project.dir, environment: project.env });
  const tool = await toolOf(async (open) => {
    const client = await open();
    for (const query of queries) await client.query(query);
  });
  const outcome = await guardCommand(config, tool.words, options).catch((error) => error);
  return Object.assign(outcome, { toolRuns: tool.runs.length });
}

describe("with a copy", () => {
  const HISTORY = [
    "create table if not exists tool_migrations (name text)",
    "table tool_migrations",
  ];
  const NOTE = "insert into tool_migrations values ('next')";
  const COUNT = `do $$ begin ${COUNT_RUN.replace("select", "perform")} end $$`;
  let project, runs;
  beforeAll(async () => {
    project = await copy();
    runs = await countingRuns(project);
    project.env.GATE_COPY_URL = (await createDatabase({ template: project.database.name })).url;
  });

  test("the tool moves there at its first write of rows, and a refusal never reaches the real database", async () => {
    const refusal = await guard(project, [
      ...HISTORY,
      "update internal.books set title = upper(title)",
      COUNT,
      NOTE,
    ]);
    expect(idsOf(refusal)).toEqual(["v1:Book.title"]);
    expect([refusal.facts.applications, refusal.toolRuns, await runs()]).toEqual([0, 1, 0]);
  });

  test.each([
    ["replayed", [], 1],
    ["asked for again, if it read rows midway", ["select count(*) from internal.books"], 2],
  ])("what passed runs there once: %s", async (_, reads, toolRuns) => {
    const before = await runs();
    const report = await guard(project, [
      "update internal.books set title = title",
      COUNT,
      ...reads,
      "analyze internal.books",
    ]);
    expect(report).toMatchObject({
      rehearsed: "on the given copy",
      applications: 1,
      toolRuns,
      coverage: [{ state: "compared" }],
    });
    expect(await runs()).toBe(before + 1);
  });

  test("a new column and its history row need no copy", async () => {
    const report = await guard(project, [
      ...HISTORY,
      "alter table internal.books add column pages int",
      NOTE,
    ]);
    expect(report).toMatchObject({
      rehearsed: "nowhere",
      applications: 1,
      coverage: [{ state: "unaffected" }],
    });
  });
});

test("--check judges what a split would commit, as the real run does", async () => {
  const project = await copy();
  const index = "create index concurrently on internal.books (branch)";
  const renaming = [
    "alter view api_v1.books rename title to name",
    index,
    "alter view api_v1.books rename name to title",
  ];
  for (const check of [true, false])
    expect((await guard(project, renaming, { check })).hint).toContain("in between");

  const adding = [
    "alter table internal.books add column pages int",
    index,
    "comment on column internal.books.pages is 'x'",
  ];
  expect(await guard(project, adding, { check: true })).toMatchObject({
    unchecked: [],
    toolRuns: 1,
  });
  expect(
    await guard(project, ["update internal.books set title = title", index], { check: true }),
  ).toMatchObject({ unchecked: [{ code: "NEEDS_COPY" }], applications: 2 });
});

describe("a label of an enum that a view lists", () => {
  const LISTING = `${LIBRARY[VIEWS]}
    create or replace view api_v1.covers as select unnest(enum_range(null::internal.cover))::text as label;
    comment on view api_v1.covers is E'@enum\\n@primaryKey label';
    create or replace view api_v1.bindings as select 1 as id, 'soft' as cover;
    comment on view api_v1.bindings is E'@primaryKey id\\n@foreignKey (cover) references api_v1.covers (label)';
    grant select on api_v1.covers, api_v1.bindings to api_partner;`;
  const ADD = "alter type internal.cover add value 'spiral'";

  test("commits together with the contract that has it, also where the type is new", async () => {
    const [development, production, empty] = [
      await copy({ [VIEWS]: LISTING }),
      await copy(),
      await copy(),
    ];
    const CREATE = "create type internal.cover as enum ('soft')";
    for (const { database } of [development, production]) await database.query(CREATE);
    await gateOf(development).freeze();
    expect(await gateOf({ ...development, env: production.env }).migrate()).toMatchObject({
      published: ["v1"],
    });

    await development.database.query(ADD);
    await gateOf(development).freeze();
    expect(development.read("test/contract/v1/schema.graphql")).toContain("SPIRAL");
    expect(await guard({ ...development, env: production.env }, [ADD])).toMatchObject({
      published: ["v1"],
    });
    expect(await guard({ ...development, env: empty.env }, [CREATE, ADD])).toMatchObject({
      published: ["v1"],
    });
  });
});

test("a file that makes a type, adds a label and uses it is checked as PostgreSQL would run it", async () => {
  const project = await copy({
    "db/V2.sql":
      "create type internal.size as enum ('a'); alter type internal.size add value 'b'; alter table internal.books add size internal.size default 'b'",
  });
  const isAllowed = (await withClient(project.database.url, majorVersion)) >= 17;
  expect(await gateOf(project).check()).toMatchObject(
    isAllowed ? { checked: ["db/V2.sql"], unchecked: [] } : { code: "MIGRATION_FAILED" },
  );
});
