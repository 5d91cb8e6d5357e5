// A promise that loses the constraint beneath it is broken, although today's rows keep it.
import { beforeAll, expect, test } from "vitest";
import { libraryCopies } from "./library.ts";
import { gateOf } from "./support.ts";

const loans = ({
  due = "due",
  from = "internal.loans join internal.desks on desks.id = desk",
} = {}) => `
  create or replace view api_v1.loans as
  select loans.id, code, desk, ${due} as due, name as desk_name from ${from} where closed is null;`;
const alter = (...actions) => `alter table internal.loans ${actions.join(", ")};`;
const index = (definition) =>
  `drop index internal.by_code; create unique index on internal.loans ${definition};`;
const NULLABLE = alter("alter due drop not null");
const UNBOUND = alter("drop constraint at_desk");
const AT_DESK = "add constraint at_desk foreign key (desk) references internal.desks";

let library;
beforeAll(async () => {
  const copy = await libraryCopies();
  library = await copy({
    "db/V2.sql": `
      create table internal.desks (id int primary key, name text not null);
      create table internal.loans (
        id int primary key, branch int not null, code text not null, due int not null, closed date,
        desk int not null constraint at_desk references internal.desks);
      create unique index by_code on internal.loans (branch, code);
      insert into internal.desks values (1, 'Front');
      insert into internal.loans values (1, 1, 'A', 7, null, 1), (2, 2, 'A', 9, null, 1);
      alter table internal.loans enable row level security;
      alter table internal.desks enable row level security;
      create policy own on internal.loans to library_owner
        using (branch = nullif(current_setting('jwt.claims.partner_id', true), '')::int);
      create policy shared on internal.desks to library_owner using (true);
      grant select on internal.loans, internal.desks to library_owner;
      create view api_v1.desks as select id from internal.desks;
      ${loans()}
      comment on view api_v1.desks is '@primaryKey id';
      comment on view api_v1.loans is
        E'@primaryKey id\\n@unique code\\n@foreignKey (desk) references api_v1.desks|@fieldName at';
      comment on column api_v1.loans.due is '@notNull';
      comment on column api_v1.loans.desk_name is '@notNull';
      alter view api_v1.desks owner to library_owner;
      alter view api_v1.loans owner to library_owner;
      grant select on api_v1.desks, api_v1.loans to api_partner;`,
  });
  await gateOf(library).freeze();
  expect(await gateOf(library).migrate()).toMatchObject({ published: ["v1"] });
});

function check(sql) {
  library.write({ "db/V3.sql": sql });
  return gateOf(library).check();
}

// prettier-ignore
test.each([
  ["a dropped NOT NULL", NULLABLE, "Loan.due:notNull"],
  ["one that is lost in a copy", `${alter("add later int")} update internal.loans set later = due; ${loans({ due: "later" })} ${alter("drop due")} ${alter("rename later to due")}`, "Loan.due:notNull"],
  ["a CHECK that is not validated", NULLABLE + alter("add check (due is not null) not valid"), "Loan.due:notNull"],
  ["a CHECK that a null passes", NULLABLE + alter("add check (due > 0)"), "Loan.due:notNull"],
  ["a null beneath arithmetic", NULLABLE + loans({ due: "(due * 2 / 2)::bigint::int" }), "Loan.due:notNull"],
  ["a join turned outer", loans({ from: "internal.loans left join internal.desks on desks.id = desk" }), "Loan.deskName:notNull"],
  ["a dropped unique index", "drop index internal.by_code", "Loan.code:unique"],
  ["a widened one", index("(branch, code, desk)"), "Loan.code:unique"],
  ["a partial one", index("(branch, code) where due > 0"), "Loan.code:unique"],
  ["a dropped primary key", alter("drop constraint loans_pkey"), "Loan.id:unique"],
  ["a join that may repeat rows", loans({ from: "internal.loans join internal.desks on desks.id >= desk" }), "Loan.id:unique Loan.code:unique"],
  ["a dropped foreign key", UNBOUND, "Loan.desk:foreignKey"],
  ["one that is not validated", UNBOUND + alter(`${AT_DESK} not valid`), "Loan.desk:foreignKey"],
  ["one to another table", UNBOUND + alter(AT_DESK.replace("desks", "books")), "Loan.desk:foreignKey"],
])("%s is refused", async (_, sql, parts) => {
  const { facts } = await check(sql);
  expect(facts?.problems.map(({ id }) => id.slice(3)).join(" ")).toBe(parts);
});

// prettier-ignore
test.each([
  ["a validated CHECK", NULLABLE + alter("add check (due is not null and due > 0)")],
  ["coalesce", NULLABLE + loans({ due: "coalesce(due, 0)" })],
  ["a CASE", NULLABLE + loans({ due: "case when due is null then 0 else abs(due) + 0 end" })],
  ["a domain", `create domain public.days as int not null; ${NULLABLE} ${alter("add later public.days default 0")} update internal.loans set later = due; ${loans({ due: "later::int" })}`],
  ["a subquery's condition", NULLABLE + loans({ from: "(with open as (select * from internal.loans where due is not null) table open) loans join internal.desks on desks.id = desk" })],
  ["another index", index("(lower(code), branch) include (due)")],
  ["a partial index over the view's rows", index("(branch, code) where closed is null")],
  ["another foreign key", `create unique index on internal.desks (id); ${UNBOUND} ${alter(`${AT_DESK.replace("at_desk", "other")} deferrable`)}`],
  ["the same index under a new policy", "alter policy own on internal.loans using (abs(branch)::text = current_setting('jwt.claims.partner_id', true))"],
])("%s backs the promise as well", async (_, sql) => {
  expect(await check(sql)).toMatchObject({ unchecked: [], accepted: [] });
});

test("a refusal names what backed the promise", async () => {
  expect((await check("drop index internal.by_code")).message).toMatch(
    /Nothing ensures any more that Loan.code names one row.*\s+before +the unique index by_code/,
  );
});

test("what cannot be followed is unchecked", async () => {
  const sql = `create function public.same(n int) returns int language sql immutable return n;`;
  expect((await check(sql + loans({ due: "public.same(due)" }))).unchecked).toMatchObject([
    { id: "v1:Loan.due:notNull", code: "NOT_PROVED" },
  ]);
});

test("a dropped view is named, and not the tag of another that refers to it", async () => {
  const { message } = await check("drop view api_v1.desks");
  expect(message).toContain("The view api_v1.desks was dropped");
  expect(message).not.toContain("@foreignKey");
});
