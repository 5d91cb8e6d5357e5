// Calls are aimed at what has changed, must reach it, and leave no trace.
import { beforeAll, describe, expect, test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";
import { createLibrary } from "./library.ts";
import {
  routine,
  ADD_ROOM,
  BOOK,
  createRentals,
  INVOICE,
  MOVE,
  NUMBERS,
  PRICE,
  QUOTE,
} from "./rentals.ts";
import { edited, gateOf, idsOf } from "./support.ts";

let rentals;
let positionsAtFirst;
const positions = () =>
  rentals.database.query("select last_value from pg_sequences order by sequencename");

beforeAll(async () => {
  rentals = await createRentals();
  positionsAtFirst = await positions();
});

function check(sql, options = {}) {
  rentals.write({ "db/V3.sql": sql });
  return gateOf(rentals, { gate: { partners: 1 } }).check(options);
}

const priced = (when) => `drop trigger price on internal.stays;
  create trigger price_new before insert on internal.stays for each row execute function internal.price();
  create trigger price before update on internal.stays for each row when (${when}) execute function internal.price();`;
const logged = (key, events) => `create table internal.history (stay_id int ${key}, verb text);
  create function internal.log() returns trigger language plpgsql security definer set search_path = '' as $$ begin
    if tg_op = 'DELETE' then insert into internal.history values (old.id, tg_op); return old; end if;
    insert into internal.history values (new.id, tg_op);
    return new;
  end $$;
  revoke execute on function internal.log from public;
  alter function internal.log owner to library_owner;
  grant insert on internal.history to library_owner;
  create trigger log after ${events} on internal.stays for each row execute function internal.log();`;

// prettier-ignore
test.each([
  ["returns another number than the new id", edited(ADD_ROOM, "return added", "return -added"), "Mutation.addRoom", "after   -101"],
  ["multiplies more values in no order than a page holds", edited(NUMBERS, "select n ", "select n * 100 "), "Query.numbers", "100"],
  ["drops an exclusion constraint", "alter table internal.stays drop constraint no_overlap", "Mutation.moveStay", "the old constraint no_overlap"],
  ["drops a check", "alter table internal.stays drop constraint short", "Mutation.bookRoom", "no longer fails"],
  ["fires a trigger for one of two columns", priced("old.starts <> new.starts"), "Mutation.moveStay", "a different Stay.price"],
  ["writes a child row with no cascade", logged("references internal.stays", "insert"), "Mutation.cancelStay", "then cancelStay(input: {stayId: (the new row)})"],
  ["adds a check that no row passes", "alter table internal.stays add check (guests < 0) not valid", "Mutation.bookRoom", "now fails, as partner 1"],
  ["makes a name unique across partners", "create unique index one_name on internal.rooms (name)", "Mutation.addRoom", "the new constraint one_name"],
  ["makes a random value constant", edited(INVOICE, "gen_random_uuid()", "md5('')"), "Mutation.invoice", "Stay.keyCard"],
  ["pads a number from a sequence to another length", edited(INVOICE, ", 6,", ", 7,"), "Mutation.invoice", '"INV-0000001"'],
  ["shifts a date that it left alone", edited(INVOICE, "key_card = token,", "key_card = token, starts = starts + 1,"), "Mutation.invoice", 'before  "1950-01-'],
])("a change is refused that %s", async (_, sql, part, words) => {
  const refusal = await check(sql);
  expect(idsOf(refusal)).toContain(`v1:${part}`);
  expect(refusal.message).toContain(words);
});

// prettier-ignore
test.each([
  ["a branch that no row leads to", edited(MOVE, "    select *", "if stay_id = length(current_user) * 1000 then return null; end if; select *"), "Mutation.moveStay", "NOT_REACHED", "return null"],
  ["an arm of a CASE that no row leads to", edited(QUOTE, "then 2", "then rate"), "Query.quote", "NOT_REACHED", "when rate > 9000"],
  ["a bound that no row lies near", edited(QUOTE, "9000", "8000"), "Query.quote", "NOT_REACHED", "9000 and 8000"],
  ["a function around a value that it never alters", edited(QUOTE, "select rate *", "select abs(rate) *"), "Query.quote", "NOT_REACHED", "abs() matters"],
  ["a trigger that no call fires", `${PRICE} create trigger again before update on internal.stays for each row when (old.guests > 50) execute function internal.price()`, "Mutation.moveStay", "NOT_REACHED", "the new trigger again"],
  ["a check on an argument that nothing guards", "alter table internal.rooms add constraint odd check (reverse(postal_code::text) <> '54321')", "Mutation.addRoom", "NOT_REACHED", "constraint odd"],
  ["the way that a random value is made", edited(INVOICE, "gen_random_uuid()", "md5(random()::text)"), "Mutation.invoice", "UNSTABLE_VALUE", "Stay.keyCard"],
])("%s is unchecked", async (_, sql, part, code, words) => {
  const outcome = await check(sql);
  expect(outcome.unchecked ?? outcome.message).toContainEqual(
    expect.objectContaining({ id: `v1:${part}`, code, reason: expect.stringContaining(words) }),
  );
});

// prettier-ignore
test.each([
  ["renames a variable", BOOK.replaceAll("added", "new_id")],
  ["renames a column, and the bodies with it", `alter table internal.stays rename note to remark; ${edited(BOOK, "guests, note)\n", "guests, remark)\n")}`],
  ["rewrites a body that makes random values", edited(INVOICE, "(select number from", "(select stays.number from")],
  ["rewrites a CASE", edited(QUOTE, "select rate *", "select rooms.rate *")],
  ["repeats a guard in a check", "alter table internal.stays add check (guests between 1 and 6), add check (ends > starts)"],
  ["adds an audit trigger", logged("", "insert or update or delete")],
  ["fires a trigger only when it has work", priced("old.starts <> new.starts or old.ends <> new.ends or old.room_id <> new.room_id")],
  ["adds a column with a default", "alter table internal.stays add secret uuid not null default gen_random_uuid(), add made_at timestamptz not null default now()"],
  ["adds rows for a new partner", "insert into internal.plans values (9, 70); insert into internal.rooms values (999, 9, 'Attic', null, 70)"],
  ["moves a sequence on", "alter sequence internal.numbers restart with 5000"],
])("--strict passes a change that %s", async (_, sql) => {
  const report = await check(sql, { strict: true });
  expect(report.message ?? report.unchecked).toEqual([]);
});

test("none of those calls has moved a sequence", async () => {
  expect(await positions()).toEqual(positionsAtFirst);
});

test("a sequence that the migration user may not alter is not drawn on", async () => {
  const library = await createLibrary({ asOwner: true });
  await library.database
    .query(`create sequence public.tickets; grant usage on public.tickets to public;
    alter table internal.books add ticket int default nextval('public.tickets')`);
  const [drawn] = await library.database.query("select last_value from public.tickets");
  library.write({ "db/V2.sql": "alter table internal.books add check (branch > 0)" });
  expect((await gateOf(library, library.overrides).check()).unchecked).toContainEqual(
    expect.objectContaining({ id: "v1:Mutation.addBook", code: "SEQUENCE_NOT_OWNED" }),
  );
  expect(await library.database.query("select last_value from public.tickets")).toEqual([drawn]);
});

test("a row of another kind with an equal number is no leak, and gate.claims reach calls", async () => {
  const retag = (title) =>
    routine(
      "tag_book(id int) returns text",
      `begin
    if current_setting('jwt.claims.user_id', true) is distinct from 'ann' then raise 'Who?'; end if;
    update internal.books set title = ${title} where books.id = tag_book.id;
    return (select title from internal.books where books.id = tag_book.id);
  end`,
    );
  const library = await createLibrary();
  library.write({
    "db/V2.sql": `grant update on internal.books to library_owner;
      create view api_v1.tag_books as select id as book_id, 11 - id as tag_id from internal.books;
      comment on view api_v1.tag_books is '@primaryKey book_id,tag_id';
      alter view api_v1.tag_books owner to library_owner;
      grant select on api_v1.tag_books to api_partner;
      ${retag("title")}
      alter function api_v1.tag_book owner to library_owner;
      revoke execute on function api_v1.tag_book from public;
      grant execute on function api_v1.tag_book to api_partner;`,
  });
  const gate = gateOf(library, { gate: { claims: { "*": { user_id: "ann" } } } });
  expect(await gate.freeze()).toMatchObject({ state: "updated" });
  await gate.migrate();
  library.write({ "db/V3.sql": retag("books.title") });
  expect(await gate.check({ strict: true })).toMatchObject({ unchecked: [], notes: [] });
});

test("with one partner, isolation is tried by a stranger", async () => {
  const library = await createLibrary();
  await library.database.query("delete from stillgate.api_keys where partner = '2'");
  library.write({ "db/V2.sql": "alter table internal.books add check (branch > 0)" });
  expect(await gateOf(library).check({ strict: true })).toMatchObject({
    coverage: [{ compared: expect.arrayContaining(["Mutation.addBook:isolation"]) }],
  });
});

describe("beside an application that draws on the same sequences", () => {
  test.each([
    ["no alarm is raised", edited(INVOICE, "(select number from", "(select stays.number from"), []],
    ["a difference still shows", edited(INVOICE, "'INV-'", "'inv-'"), ["v1:Mutation.invoice"]],
  ])("%s", (_, sql, ids) =>
    withClient(rentals.database.url, async (client) => {
      let outcome;
      const checking = check(sql).then((result) => (outcome = result));
      while (!outcome) await client.query("select nextval('internal.numbers'), pg_sleep(0.002)");
      await checking;
      expect(outcome.facts ? idsOf(outcome) : outcome.unchecked).toEqual(ids);
    }),
  );
});
