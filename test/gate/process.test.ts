import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";
import { eventually, startCli } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";
import { startTraffic } from "../support/traffic.ts";
import { DROP_TITLE, libraryCopies, VIEWS } from "./library.ts";
import { checksOf, gateOf, historyOf, idsOf } from "./support.ts";

let copy;
beforeAll(async () => void (copy = await libraryCopies()));

describe("the command line", () => {
  test("a refusal exits 3 and names file, field, values and partners, as text and as JSON", async () => {
    const project = await copy({
      "db/V2__shout.sql": "update internal.books set title = upper(title)",
    });
    await project.database.query(`insert into stillgate.usage values
      ('v1', '2026-03-01', '2', 'Book.title', 41, '2026-03-01 09:30Z'), ('v1', '2026-03-01', '1', 'Book.id', 5, now())`);
    const { code, stdout } = await project.apart.run(["migrate"]);
    expect(code).toBe(3);
    expect(stdout.replace(/[\d.]+ m?s\b/g, "… s"))
      .toBe(`Refused: V2__shout.sql would break v1. Nothing was changed.

  rows       Book.title changes in 10 of 10 rows, of partner 1 and partner 2   v1:Book.title
             id 1   "Book 1" -> "BOOK 1"
             id 2   "Book 1" -> "BOOK 1"
             id 3   "Book 2" -> "BOOK 2"

It would have hit:
  partner 2 on v1: 41 calls, the last at 2026-03-01T09:30Z

Rehearsed in place.
The database ran the change twice. Its locks were held for … s at most, and nobody was seen to wait.

The migration changes stored data that partners see. Correct the statement that writes it.
Or start a new version: stillgate version cut v2
If you mean it, add to the migration:
  -- stillgate:accept v1:Book.title <reason>
`);
    expect(await project.run(["check", "--json"])).toMatchObject({
      code: 3,
      json: {
        error: { code: "MIGRATION_REFUSED" },
        files: ["db/V2__shout.sql"],
        problems: [{ check: "behaviour", version: "v1", after: '"BOOK 1"' }],
        partners: [{ partner: "2", calls: 41 }],
      },
    });
    const accepted = await project.run(["migrate", "--accept-data-changes"]);
    expect([accepted.code, accepted.stdout]).toEqual([
      0,
      expect.stringContaining("v1 holds, but for what was accepted"),
    ]);
  });

  test("validate, repair, info, baseline, audit and freeze answer with their exit codes", async () => {
    const project = await copy();
    project.write({ "db/V1__library.sql": `${project.read("db/V1__library.sql")} -- edited` });
    await project.database.query("grant execute on function api_v1.add_book to public");
    const [validate, info, baseline, audit, freeze] = await Promise.all(
      [
        ["migrate", "validate"],
        ["migrate", "info", "--json"],
        ["migrate", "baseline", "x"],
        ["audit"],
        ["freeze", "1"],
      ].map((args) => project.run(args)),
    );
    expect([validate, info, baseline, audit, freeze].map(({ code }) => code)).toEqual([
      1, 0, 2, 3, 2,
    ]);
    expect(info.json.migrations.map(({ state }) => state)).toEqual(["changed", "applied"]);
    expect(audit.stdout).toContain("definer-public-execute");
    expect((await project.run(["migrate", "repair"])).stdout).toContain(
      "Accepted the edit to V1__library.sql",
    );
  });
});

describe("files that cannot share a transaction", () => {
  const ADD_VALUE = { "db/V2.sql": "alter type api_v1.genre add value 'atlas'" };
  const useIn = (branch) =>
    `insert into internal.books (branch, title, genre) values (${branch}, 'Maps', 'atlas');`;

  test("a new enum value can be used by the next file, which check says it could not try", async () => {
    const project = await copy({ ...ADD_VALUE, "db/V3.sql": useIn(9) });
    expect(await gateOf(project).check()).toMatchObject({ unchecked: [{ path: "db/V3.sql" }] });
    expect(await gateOf(project).migrate()).toMatchObject({
      applied: ["db/V2.sql", "db/V3.sql"],
      unchecked: [],
    });
  });

  test("a break beside its use is refused before the value commits; one through it, after", async () => {
    const project = await copy({ ...ADD_VALUE, "db/V3.sql": useIn(9) + DROP_TITLE });
    expect((await gateOf(project).migrate()).facts).toMatchObject({
      committed: [],
      files: ["db/V3.sql"],
    });
    project.write({ "db/V3.sql": useIn(1) });
    expect((await gateOf(project).migrate()).message).toContain(
      "V3.sql would break v1. Only V2.sql had to commit first",
    );
  });

  test("partners may not see a broken state between two commits", async () => {
    const project = await copy({
      "db/V2.sql": DROP_TITLE,
      "db/V3.sql": "vacuum",
      "db/V4.sql": "alter view api_v1.books rename column name to title",
    });
    expect(await gateOf(project).migrate()).toMatchObject({
      hint: expect.stringContaining("in between"),
      facts: { files: ["db/V2.sql"], committed: [] },
    });
  });

  test.each([
    ["a COMMIT", { "db/V2.sql": `${DROP_TITLE}; commit;` }, "MIGRATION_REFUSED"],
    [
      "a COMMIT in a block",
      { "db/V2.sql": `do $$ begin ${DROP_TITLE}; commit; end $$` },
      "MIGRATION_FAILED",
    ],
    [
      "a ROLLBACK outside a transaction",
      {
        "db/V2.sql": `do $$ begin rollback; ${DROP_TITLE}; end $$`,
        "db/V2.sql.conf": "executeInTransaction=false",
      },
      "MIGRATION_UNCHECKABLE",
    ],
  ])("%s does not get past the gate", async (_, files, code) => {
    const project = await copy(files);
    expect(await gateOf(project).migrate()).toMatchObject({ code });
    expect(await project.database.query("select title from api_v1.books")).toEqual([]);
    expect(await historyOf(project)).toHaveLength(2);
  });
});

describe("beside other sessions", () => {
  const waiting = (project, event) =>
    eventually(
      async () =>
        (
          await project.database.query(
            "select from pg_stat_activity where datname = current_database() and wait_event = $1",
            [event],
          )
        ).length,
    );

  test("kill -9 in mid-file leaves no trace, and two runs at once then apply it once", async () => {
    const counting = "create table public.runs as select 1;";
    const project = await copy({ "db/V2.sql": `${counting} select pg_sleep(600)` });
    const killed = startCli(["migrate", "--dir", project.dir], project.env);
    await waiting(project, "PgSleep");
    await killed.kill("SIGKILL");

    project.write({ "db/V2.sql": counting });
    const reports = await Promise.all([gateOf(project).migrate(), gateOf(project).migrate()]);
    expect(reports.flatMap(({ applied }) => applied)).toEqual(["db/V2.sql"]);
    expect(await historyOf(project)).toEqual(["V1__library.sql", "R__views.sql", "V2.sql"]);
  });

  test("a migration that waits for a lock lets readers by, tries again, and in the end gives up", async () => {
    const project = await copy({ "db/V2.sql": "alter table internal.books add column pages int" });
    await withClient(project.database.url, async (holder) => {
      await holder.query("begin; select from internal.books");
      const impatient = gateOf(project, { migrations: { lockTimeoutMs: 50, lockAttempts: 2 } });
      expect(await impatient.migrate()).toMatchObject({
        code: "MIGRATION_BLOCKED",
        message: expect.stringContaining("db/V2.sql:1:1"),
      });

      const progress = [];
      const migration = gateOf(project).migrate({ onProgress: (line) => progress.push(line) });
      await waiting(project, "relation");
      expect(await project.database.query("select from internal.books")).toHaveLength(10);
      await holder.query("commit");
      expect(await migration).toMatchObject({ applied: ["db/V2.sql"] });
      expect(progress[0]).toContain("trying again");
    });
  });

  test.each([
    ["dropped", "drop table public.notes; alter table public.copy rename to notes"],
    ["emptied", "truncate notes; insert into notes table public.copy"],
    ["renamed", "alter table notes rename to old_notes; alter table public.copy rename to notes"],
  ])("a write to a table that is copied and then %s is not lost", async (_, swap) => {
    const project = await copy({
      "db/V2.sql": `create table public.copy as table public.notes; select pg_advisory_xact_lock(7); ${swap}`,
    });
    const { query, url } = project.database;
    await query("create table public.notes (id int)");
    await withClient(url, async (referee) => {
      await referee.query("select pg_advisory_lock(7)");
      const migration = gateOf(project, { migrations: { lockTimeoutMs: 60_000 } }).migrate();
      await waiting(project, "advisory");
      const write = query("insert into public.notes values (1)");
      await Promise.race([write, waiting(project, "relation")]);
      await referee.query("select pg_advisory_unlock(7)");
      await write;
      expect(await migration).toMatchObject({ applied: ["db/V2.sql"] });
    });
    expect(await query("table public.notes")).toEqual([{ id: 1 }]);
  });

  test.each([
    [
      "gives way in a deadlock, even to one who began to wait first",
      "lock table internal.books",
      2,
    ],
    [
      "takes the views above a table that it alters first",
      "alter table internal.books add pages int",
      1,
    ],
  ])("a migration %s", async (_, locking, applications) => {
    const project = await copy({
      "db/V2.sql": `${locking};
      select pg_advisory_xact_lock(7); alter view api_v1.books owner to library_owner`,
    });
    await withClient(project.database.url, (referee) =>
      withClient(project.database.url, async (partner) => {
        await referee.query("select pg_advisory_lock(7)");
        const migration = gateOf(project, { migrations: { lockTimeoutMs: 60_000 } }).migrate();
        await waiting(project, "advisory");
        const read = partner.query(
          "set deadlock_timeout = '30s'; set statement_timeout = '20s'; select from api_v1.books",
        );
        await waiting(project, "relation");
        await referee.query("select pg_advisory_unlock(7)");
        await expect(read).resolves.toBeDefined();
        expect(await migration).toMatchObject({ applied: ["db/V2.sql"], applications });
      }),
    );
  });
});

describe("under partners' writes", () => {
  const LAB_VIEWS = "db/api_v1/R__v1_10_views.sql";
  let lab, partner;
  let sent = 0;

  beforeAll(async () => {
    // A loaded machine can stretch the gate's hold on a table beyond the default timeouts.
    const v1 = { limits: { statementTimeoutMs: 60_000 }, pool: { waitMs: 60_000 } };
    lab = await createLaboratory({
      "stillgate.config.json": JSON.stringify({ endpoints: { v1 } }),
    });
    const { key } = await lab.createKey(1);
    partner = (
      await lab.apart.servePartners({ RATE_LIMIT: "1000000" }, { endpoints: { v1 } })
    ).partner(key);
  });

  /** The pause keeps the table, and with it the gate's work, from growing as fast as the gate goes. */
  async function register() {
    await sleep(10);
    const mutation = `mutation ($barcode: String!) {
      registerSample(input: { projectId: 1, barcode: $barcode, label: "x", volumeMl: 1 }) { sample { label } } }`;
    return partner(mutation, { barcode: `T-${++sent}` });
  }

  /** Migrates while samples are being registered, and expects each to succeed and to be kept. */
  async function migrateUnderTraffic(files) {
    lab.write(files);
    const traffic = startTraffic(register);
    const outcome = await gateOf(lab, { gate: { rows: 2 } }).migrate();
    expect(await traffic.stop()).toEqual([
      '200 {"data":{"registerSample":{"sample":{"label":"x"}}}}',
    ]);
    expect(
      await lab.database.query("select from internal.samples where barcode ^@ 'T-'"),
    ).toHaveLength(sent);
    return outcome;
  }

  test("a break is still caught", async () => {
    const refusal = await migrateUnderTraffic({
      "db/V10.sql": "update internal.samples set volume_ul = volume_ul + 1",
    });
    expect(checksOf(refusal)).toBe("behaviour");
  });

  test("a change to another table raises no alarm", async () => {
    const report = await migrateUnderTraffic({
      "db/V10.sql": "create index on internal.assays (unit)",
    });
    expect(report).toMatchObject({ applied: ["db/V10.sql"] });
  });

  test("nor does rewriting the busy table and replacing its views", async () => {
    const report = await migrateUnderTraffic({
      "db/V11.sql": "alter table internal.samples add column token uuid default gen_random_uuid()",
      [LAB_VIEWS]: `${lab.read(LAB_VIEWS)}\n-- Again.`,
    });
    expect(report).toMatchObject({
      applied: ["db/V11.sql", LAB_VIEWS],
      gateways: [{ answered: true }],
    });
  });
});

test("--reapply runs the repeatable files again, which brings back what a reset has dropped", async () => {
  const project = await copy();
  await project.database.query("drop view api_v1.books");
  expect(checksOf(await gateOf(project).migrate())).toBe("shape");
  expect((await project.run(["migrate", "--reapply", "--json"])).json).toMatchObject({
    applied: [VIEWS],
  });
  expect(await gateOf(project).migrate()).toMatchObject({ applied: [] });
});

test.each([
  ["a further role", (role) => ({ endpoints: { v1: { roles: ["api_partner", role] } } })],
  ["the only role", (role) => ({ endpoints: { v1: { roles: [role] } } })],
  [
    "a login",
    (role) => ({ endpoints: { v1: { databaseUrl: `postgres://${role}@localhost/db` } } }),
  ],
])("a pending file may create what the config names as %s", async (_, configWith) => {
  const project = await copy();
  const role = `${project.database.name}_reader`;
  project.write({
    "db/V2.sql": `create role ${role} login in role api_partner; update internal.books set title = title`,
  });
  expect(await gateOf(project, configWith(role)).migrate()).toMatchObject({
    applied: ["db/V2.sql"],
    unchecked: [],
  });
});

test.each([
  [
    "a new policy",
    "create policy lost on internal.books for select using (title = 'lost')",
    ["v1:internal.books:filter"],
  ],
  [
    "an alternative",
    "alter policy own on internal.books using (branch::text = current_setting('jwt.claims.partner_id') or title = 'lost')",
    ["v1:internal.books:filter"],
  ],
  [
    "a policy for others",
    "create policy lost on internal.books to pg_monitor using (title = 'lost')",
    undefined,
  ],
])("rows that do not exist yet cannot be shown to all partners by %s", async (_, sql, ids) => {
  const outcome = await gateOf(await copy({ "db/V2.sql": sql })).check();
  expect(outcome.facts ? idsOf(outcome) : outcome.unchecked).toEqual(ids ?? []);
});

test("a broken body is refused beside a change that may run only twice", async () => {
  const project = await copy({
    "db/V2.sql":
      "update internal.books set title = title; alter table internal.books rename branch to office",
  });
  expect(idsOf(await gateOf(project).check())).toContain("v1:api_v1.add_book");
});
