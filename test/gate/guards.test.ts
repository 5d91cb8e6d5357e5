// A changed guard is refused if a call shows the change, and unchecked if no call runs into it.
import { beforeAll, describe, expect, test } from "vitest";
import { loadModule } from "libpg-query";
import { stepsOf, variablesSetBy, writesIn } from "../../src/sql/steps.ts";
import { tokensOf } from "../../src/sql/tokens.ts";
import { CONTRACT, createLibrary } from "./library.ts";
import { edited, gateOf, idsOf } from "./support.ts";

const SHELVE = `
  create or replace function api_v1.shelve(title text) returns int
  language plpgsql strict security definer set search_path = '' as $$
  declare
    held bigint;
    added int;
  begin
    if title = '' then raise exception 'A book needs a title'; end if;
    select count(*) into held from internal.books where genre = 'novel';
    if held >= internal.capacity() then
      raise exception 'The shelf is full at % books', held;
    end if;
    perform internal.require(held < 900, 'TOO_MANY', 'Nobody has that many books');
    insert into internal.books (branch, title)
    values (current_setting('jwt.claims.partner_id')::int, shelve.title) returning id into added;
    return added;
  end $$;`;
const SPEND = `
  create or replace function api_v1.spend(amount int) returns int
  language plpgsql strict security definer set search_path = '' as $$
  begin
    update internal.funds set balance = balance - amount where balance >= amount;
    if not found then raise exception 'Not enough money'; end if;
    return amount;
  end $$;`;
const RESERVE = `
  create or replace function api_v1.reserve(is_brief boolean) returns int
  language plpgsql strict security definer set search_path = '' as $$
  begin
    if (select count(*) from internal.books) >= (case when is_brief then 2 else 20 end) then
      raise exception 'Too many books are out';
    end if;
    update internal.funds set balance = balance;
    return 1;
  end $$;`;
const capacity = (sql) =>
  `create or replace function internal.capacity() returns int language sql stable return (${sql});`;

let library;
beforeAll(async () => {
  library = await createLibrary();
  library.write({
    "db/V2.sql": `
      create table internal.funds as select 4321 as balance, 70 as places;
      grant select, update on internal.funds to library_owner;
      ${capacity("select places from internal.funds")}
      create function internal.require(condition boolean, code text, message text) returns void
      language plpgsql as $$ begin
        if not condition then raise exception using message = message, hint = code; end if;
      end $$;
      create function internal.stop_at_night() returns trigger language plpgsql as $$ begin
        if (select places from internal.funds) = 0 then raise 'The library is closed'; end if;
        return new;
      end $$;
      create trigger closed before insert on internal.books for each row execute function internal.stop_at_night();
      ${SHELVE} ${SPEND} ${RESERVE}
      alter function api_v1.reserve owner to library_owner;
      alter function api_v1.shelve owner to library_owner;
      alter function api_v1.spend owner to library_owner;
      revoke execute on function api_v1.shelve, api_v1.spend, api_v1.reserve from public;
      grant execute on function api_v1.shelve, api_v1.spend, api_v1.reserve to api_partner;`,
  });
  await gateOf(library).freeze();
  expect(await gateOf(library).migrate()).toMatchObject({ published: ["v1"] });
});

function check(sql) {
  library.write({ "db/V3.sql": sql });
  return gateOf(library, { gate: { partners: 1 } }).check();
}

const FULL = '"The shelf is full at % books" in api_v1.shelve';

// prettier-ignore
test.each([
  ["its condition", edited(SHELVE, "held >= internal", "held > internal"), FULL],
  ["what it counts", edited(SHELVE, " where genre = 'novel'", ""), FULL],
  ["a function that it calls", capacity("select places - 1 from internal.funds"), FULL],
  ["a way round it", edited(SHELVE, "if held >=", "if held > 50 then return 0; end if; if held >="), FULL],
  ["its loss", edited(SHELVE, "raise exception 'The shelf", "raise notice 'The shelf"), FULL],
  ["a new one", edited(SHELVE, "return added", "assert held < 60, 'Sixty will do'; return added"), '"Sixty will do"'],
  ["the condition given to a helper", edited(SHELVE, "held < 900", "held < 800"), '"Nobody has that many books"'],
  ["its trigger", "alter table internal.books disable trigger closed", '"The library is closed" in internal.stop_at_night'],
])("a guard that no call runs into is unchecked after a change to %s", async (_, sql, words) => {
  const { unchecked, coverage } = await check(sql);
  expect(unchecked).toContainEqual(
    expect.objectContaining({ id: "v1:Mutation.shelve", reason: expect.stringContaining(words) }),
  );
  expect(coverage[0].state).toBe("unchecked");
});

test("a quota that moves is unchecked, although another is run into", async () => {
  const { unchecked } = await check(edited(RESERVE, "else 20", "else 10"));
  expect(unchecked).toMatchObject([
    { id: "v1:Mutation.reserve", reason: expect.stringContaining("20 and 10 differ") },
  ]);
});

// prettier-ignore
test.each([
  ["a count with the same quotas", edited(RESERVE, "count(*)", "count(1)")],
  ["another statement", edited(SHELVE, "shelve.title)", "shelve.title || '')")],
  ["its layout and comments", edited(SHELVE, "if held >=", "IF /* full? */ HELD\n>=")],
  ["a guard that a call runs into", edited(SHELVE, "title = ''", "length(title) = 0")],
  ["an equal bound from a row", edited(SPEND, "balance >= amount", "amount <= balance")],
])("the version holds after a change to %s", async (_, sql) => {
  expect(await check(sql)).toMatchObject({ unchecked: [], coverage: [{ state: "compared" }] });
});

test("a bound that comes from a row is found to the unit", async () => {
  const refusal = await check(edited(SPEND, "balance >= amount", "balance > amount"));
  expect(idsOf(refusal)).toEqual(["v1:Mutation.spend"]);
  expect(refusal.message).toContain("amount: 4321");
});

test("an accepted difference hides no untried guard, and a guard that made it is not untried", async () => {
  const stricter = edited(
    SHELVE,
    "if held >=",
    "if length(title) > 50 then raise 'Too long'; end if; if held >",
  );
  library.write({ "db/V3.sql": stricter });
  const { unchecked } = await gateOf(library).check({ accept: ["v1:Mutation.shelve"] });
  expect(unchecked.map(({ reason }) => reason)).toEqual([`no call reached ${FULL}`]);
});

test("the operation that the report asks for settles it", async () => {
  const calls = Array.from(
    { length: 66 },
    (_, at) => `b${at}: shelve(input: { title: "Filler" }) { clientMutationId }`,
  );
  library.write({ [`${CONTRACT}/operations/fill.graphql`]: `mutation { ${calls.join(" ")} }` });
  expect(await check(edited(SHELVE, "held >= internal", "not held < internal"))).toMatchObject({
    unchecked: [],
  });
  expect(idsOf(await check(edited(SHELVE, "held >= internal", "held > internal")))).toEqual([
    "v1:Mutation.shelve",
  ]);
});

describe("the steps of a body", () => {
  beforeAll(() => loadModule());
  const textOf = (tokens) => tokens.map(({ text }) => text).join(" ");

  // prettier-ignore
  test.each([
    ["begin if a then x; elsif b then y; else z; end if; w; end", ["if a: x", "if a, elsif b: y", "if a, elsif b, else: z", ": w"]],
    ["begin if (case when a then b end) then x; end if; end", ["if ( case when a then b end ): x", "if ( case when a then b end ): "]],
    ["begin case a when 1 then x; else y; end case; w; end", ["case a, when 1: x", "case a, when 1, else: y", ": w"]],
    ["begin case when a then x; end case; end", ["case, when a: x"]],
    ["<<top>> declare v int; begin for r in select 1 loop x; end loop; w; end top", [": v int", "for r in select 1: x", ": w"]],
    ["begin begin x; exception when others then y; end; w; end", [": x", "exception, when others: y", ": w"]],
    ["BEGIN ATOMIC SELECT CASE WHEN a THEN 1 END; SELECT 2; END", [": select case when a then 1 end", ": select 2"]],
    ["select 'if' for update", [": select if for update"]],
  ])("%s", (body, steps) => {
    expect(
      stepsOf(body).map(({ conditions, tokens }) => `${conditions.map(textOf).join(", ")}: ${textOf(tokens)}`),
    ).toEqual(steps);
  });

  test.each([
    ["if a then update t set b = 1; end if", ["update t"]],
    ["insert into s.t values (1) on conflict (a) do update set b = 1", ["insert,update t"]],
    ["merge into t using u on a when matched then update set b = 1", ["update t"]],
    ["select from t for update", []],
  ])("%s writes %j", (sql, writes) => {
    expect(writesIn(tokensOf(sql)).map(({ verbs, name }) => `${verbs} ${name}`)).toEqual(writes);
  });

  test.each([
    ["a := 1", ["a"]],
    ["select 1, 2 into strict a, b.c from t", ["a", "b"]],
    ["insert into t values (1) returning id into a", ["a"]],
    ["get diagnostics a = row_count", ["a"]],
    ["perform a", []],
  ])("%s sets %j", (statement, names) => {
    expect(stepsOf(statement).flatMap(variablesSetBy)).toEqual(names);
  });
});
