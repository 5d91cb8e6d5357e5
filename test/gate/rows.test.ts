// What the check of rows takes for evidence, for a leak and for noise, and under which settings.
import { beforeAll, describe, expect, test } from "vitest";
import { tallyOf } from "../../src/gate/checks/rows/tally.ts";
import { libraryCopies } from "./library.ts";
import { gateOf, idsOf } from "./support.ts";

const PARTNER = "nullif(current_setting('jwt.claims.partner_id', true), '')::int";

const view = (name, query, key?) => `create or replace view api_v1.${name} as ${query};
  comment on view api_v1.${name} is ${key ? `'@primaryKey ${key}'` : "null"};
  alter view api_v1.${name} owner to library_owner;
  grant select on api_v1.${name} to api_partner;`;

const table = (name, policy, rows?) => `
  create table internal.${name} (id int, branch int, note text);
  ${rows ? `insert into internal.${name} values ${rows};` : ""}
  alter table internal.${name} enable row level security;
  create policy own on internal.${name} to library_owner using (${policy});
  grant select on internal.${name} to library_owner;`;

const OWN = `branch = ${PARTNER}`;
const clocks = (note) =>
  view("clocks", `select id, clock_timestamp() as at, ${note} as note from internal.dials`, "id");

let library;
beforeAll(async () => {
  library = await (
    await libraryCopies()
  )({
    "db/V2.sql": `
      ${table("desks", OWN, "(1, 1, 'Oak'), (2, 2, 'Elm'), (3, 2, 'Ash')")}
      ${view("desks", "select * from internal.desks", "id")}
      ${view("spare_desks", "select id, note from internal.desks where note = 'Spare'", "id")}
      ${table("fines", OWN)}
      ${view("fines", "select fines.* from internal.fines join internal.desks using (id)", "id")}
      ${table("diaries", `${OWN} and current_setting('jwt.claims.user_id', true) = '7'`, "(1, 1, 'Dear')")}
      ${view("diaries", "select id, note from internal.diaries", "id")}
      ${table("rules", "true", "(1, null, 'quiet'), (2, null, 'tidy')")}
      ${view("rules", "select id, quote_ident(note) as note from internal.rules", "id")}
      comment on view api_v1.rules is E'@primaryKey id\\n@auditIgnore view-crosses-partners All share the rules.';
      ${table("dials", OWN, "(1, 1, 'Slow')")}
      ${clocks("note")}
      ${table("tomes", OWN, "(0, 2, 'Thin')")}
      ${view("tomes", "select id, note, repeat('x', id * 1000000) as text from internal.tomes", "id")}`,
  });
  await gateOf(library).freeze();
  expect(await gateOf(library).migrate()).toMatchObject({ published: ["v1"] });
  await library.createKey(3);
});

function check(sql, options?) {
  library.write({ "db/V3.sql": sql });
  return gateOf(library).check(options);
}

const gapsOf = ({ unchecked }) => unchecked.map(({ id, code }) => `${id} ${code}`);

describe("no rows", () => {
  test.each([
    [
      "a new definition behind another claim",
      view("diaries", "select id, 'x'::text as note from internal.diaries", "id"),
    ],
    [
      "a new policy",
      `create policy more on internal.diaries to library_owner
         using (${OWN} and current_setting('jwt.claims.user_id', true) = '8')`,
    ],
    [
      "a new condition",
      view("diaries", "select id, note from internal.diaries where id > 1", "id"),
    ],
    ["new data behind another claim", "update internal.diaries set note = 'Other'"],
  ])("are no evidence of %s", async (_, sql) => {
    expect(gapsOf(await check(sql))).toContain("v1:Diary NO_ROWS");
  });

  test.each([
    ["gains a column", "alter table internal.diaries add mood text;", ", mood"],
    ["is made again", "drop view api_v1.diaries;", ""],
  ])("need no evidence if the view only %s", async (_, sql, more) => {
    const again = view("diaries", `select id, note${more} from internal.diaries`, "id");
    expect(gapsOf(await check(sql + again))).toEqual([]);
  });

  test("show that new data stays out of a view that filters it, or whose table is empty", async () => {
    const report = await check("update internal.desks set id = id, note = note", { strict: true });
    expect(report.coverage[0].compared).toEqual(expect.arrayContaining(["SpareDesk", "Fine"]));
  });
});

describe("a row that a partner gains", () => {
  test.each([
    ["has another's number", "insert into internal.desks values (2, 1, 'Fir')", ["v1:Desk"]],
    [
      "is its own copy of another's",
      "insert into internal.desks values (2, 1, 'Elm')",
      ["v1:Desk"],
    ],
    [
      "takes an id that the change freed",
      "delete from internal.desks where id = 2; insert into internal.desks values (2, 1, 'Fir')",
      ["v1:Desk"],
    ],
    [
      "changed hands",
      "update internal.desks set branch = 1 where id = 2",
      ["v1:Desk:leak", "v1:Desk"],
    ],
    [
      "changed hands as all rows changed",
      "update internal.desks set note = upper(note), branch = case id when 2 then 1 else branch end",
      ["v1:Desk:leak", "v1:Desk.note", "v1:Desk"],
    ],
  ])("%s", async (_, sql, ids) => {
    expect(idsOf(await check(sql))).toEqual(ids);
  });

  test("counts once, however many partners gain it", async () => {
    const { message } = await check("create policy wide on internal.desks using (id = 3)");
    expect(message).toContain("Desk has a leak: 1 row would");
    expect(message).toContain("from partner 2 to partner 1 and partner 3");
  });
});

test("every id comes at once, with old and new values", async () => {
  const sql = `update internal.desks set note = 'Spare' where id = 1; delete from internal.desks where id = 3;
    update internal.rules set note = 'loud' where id = 1`;
  const refusal = await check(sql);
  expect(refusal.message).toContain('id 1   "Oak" -> "Spare"');
  expect(await check(sql, { accept: idsOf(refusal) })).not.toBeInstanceOf(Error);
});

test("rows that no claim reaches are read once for all partners", async () => {
  expect((await check("update internal.rules set note = note")).coverage[0].rows).toBe(2);
  expect(
    idsOf(await check(`alter policy own on internal.rules using (id = 1 or ${PARTNER} < 3)`)),
  ).toEqual(["v1:Rule"]);
});

test("a value that changes by itself is no evidence, and hides no other", async () => {
  const report = await check("update internal.dials set note = note");
  expect(gapsOf(report)).toEqual(["v1:Clock.at UNSTABLE_VALUE"]);
  expect(idsOf(await check("update internal.dials set note = 'Fast'"))).toEqual(["v1:Clock.note"]);
  expect(idsOf(await check(clocks("upper(note)")))).toEqual(["v1:Clock.note"]);
});

describe("of rows that do not fit in memory", () => {
  test("a changed field is still named", async () => {
    await library.database.query("insert into internal.tomes values (101, 2, 'Thick')");
    const { facts } = await check("update internal.tomes set note = 'Other' where id = 0");
    await library.database.query("delete from internal.tomes where id > 0");
    expect(facts.problems).toMatchObject([
      { id: "v1:Tome.note", summary: "Tome.note changes in at least 1 of 2 rows, of partner 2" },
    ]);
  });

  test.each([
    ["other keys", { keySum: "2", sums: ["2"] }, true],
    ["values that swap among equal keys", {}, true],
    ["other values with no key", { sums: ["2"] }, false],
  ])("%s are a difference all the same", (_, differing, hasKey) => {
    const caller = { label: "partner 1", role: "api_partner", claims: {} };
    const sums = { sum: "1", keySum: "1", sums: ["1"], count: 2, bytes: 2, ms: 0 };
    const before = { ...sums, text: null, unservable: [], noisy: [] };
    const pair = { caller, before, after: { ...before, sum: "2", ...differing } };
    expect(tallyOf([pair], { hasKey, noisy: new Set(), bounds: [] }).unexplained).toEqual([caller]);
  });
});

describe("settings", () => {
  const alter = (clause) => `alter database ${library.database.name} ${clause};`;

  test("any that a gateway would get applies to the calls", async () => {
    expect(idsOf(await check(alter("set quote_all_identifiers = on")))).toEqual(["v1:Rule.note"]);
  });

  test("those of a session, and an extension's, do not upset the gate", async () => {
    await library.database.query(`create extension pg_trgm;
      alter role library_owner in database ${library.database.name} set plpgsql.check_asserts = off;
      ${alter("set pg_trgm.word_similarity_threshold = 0.5")}`);
    const sql = [
      "set pg_trgm.similarity_threshold = 0.2",
      "set default_transaction_isolation = serializable",
      "set standard_conforming_strings = off",
      "set work_mem = '8MB'",
    ];
    expect(await check(sql.map(alter).join(""))).toMatchObject({ accepted: [] });
    expect(idsOf(await check(alter("reset pg_trgm.word_similarity_threshold")))).toEqual([
      "v1:pg_trgm.word_similarity_threshold",
    ]);
  });
});
