import { beforeAll, expect, test } from "vitest";
import { addToProject } from "../../src/init/add.ts";
import { adopt, configOf, createExisting, migrate } from "./support.ts";

let project;

beforeAll(async () => {
  project = await createExisting(`
    create table clinics (id serial primary key);
    create table profiles (id integer primary key references clinics);
    create table settings (clinic_id integer primary key);
    create table pets (id serial primary key, clinic_id integer not null references clinics);
    create table referrals (
      id serial primary key,
      sender integer not null references clinics,
      recipient integer not null references clinics);
    insert into clinics values (1), (2);
    insert into referrals values (1, 1, 2)`);
});

const rehearse = (choices) => adopt(project, { dryRun: true, ...choices });

test("a tenant column that is each table's own id gets a warning", async () => {
  const { warnings } = await rehearse({ tenantColumn: ["id"] });
  expect(warnings).toEqual([expect.stringMatching(/own id.*: clinics, pets, referrals\n/)]);
});

test.each(["clinic_id", "clinics.id"])("the tenant column %s gets none", async (column) => {
  expect((await rehearse({ tenantColumn: [column] })).warnings).toEqual([]);
});

test("the question about keys says how both partners come to see a row", async () => {
  const ask = async ({ text }) => (text.includes('"a,b" for both') ? "sender,recipient" : "");
  const { flags } = await rehearse({ ask });
  expect(flags.join(" ")).toContain("--path referrals=sender --path referrals=recipient");
});

test.each(["tables", "writable", "changes"])(
  "a mistyped --%s is told before any question",
  async (flag) => {
    const asked = [];
    const ask = async (question) => {
      asked.push(question);
      return "";
    };
    await expect(rehearse({ ask, [flag]: ["pest"] })).rejects.toMatchObject({
      code: "INIT_UNKNOWN_TABLE",
    });
    expect(asked).toEqual([]);
  },
);

test("flags that fit only once it is known whose rows are whose wait for the answers", async () => {
  const flags = { tables: ["pets"], writable: ["pets"], changes: ["pets"] };
  expect((await rehearse({ ask: async () => "", ...flags })).views).toHaveLength(1);
});

test("answers that clash with a flag are given back, with a remedy that would work", async () => {
  const ask = async ({ text }) => (text.includes('"a,b" for both') ? "sender,recipient" : "");
  await expect(rehearse({ ask, changes: ["referrals"] })).rejects.toMatchObject({
    code: "INIT_NO_CHANGES",
    hint: expect.stringMatching(/choose one --path[^]*--path referrals=sender/),
  });
});

test("advice in a dry run does not take it that files were written", async () => {
  expect((await rehearse({})).warnings).toEqual([expect.stringContaining("delete any files")]);
});

test("the closing words say what the workflow needs without a migration tool", async () => {
  const { run } = await createExisting("create table pets (id integer primary key, clinic text)");
  const { stdout } = await run(["init", "--from-schema", "public", "--tenant-column", "clinic"]);
  expect(stdout).toContain("db/B1__schema.sql before you commit");
});

test("a table that is added by its own id gets the same warning", async () => {
  await adopt(project, { tenantColumn: ["clinic_id"], tables: ["settings"] });
  await migrate(project);
  const add = async (column) =>
    addToProject(await configOf(project), {
      tables: ["pets"],
      tenantColumn: [column],
      dryRun: true,
    });
  expect((await add("id")).warnings).toEqual([expect.stringMatching(/own id.*pets/)]);
  expect((await add("clinic_id")).warnings).toEqual([]);
});
