// Migrations of the laboratory with shipments.sql and no operations.
import { readFileSync } from "node:fs";

const read = (path) => readFileSync(new URL(path, import.meta.url), "utf8");
export const SHIPMENTS = read("shipments.sql");
const SOURCES = [
  SHIPMENTS,
  read("../../db/api_v1/R__v1_20_functions.sql"),
  read("../../db/internal/V6__triggers.sql"),
].join("\n");

/** The function as it is, with one edit. */
function edited(name, from, to) {
  const [definition] = new RegExp(`function ${name}\\([^]*?(\\nend\\s\\$\\$|\\nend);`).exec(
    SOURCES,
  );
  if (!definition.includes(from)) throw new Error(`${name} no longer holds: ${from}`);
  return `create or replace ${definition.replace(from, to)}`;
}

/** A role that sees every partner's shipments, as an application's own often does. */
const UNBOUND = `
  create policy everyone on internal.shipments to internal_definer using (true);
  grant all on internal.shipments to internal_definer;
  grant usage on schema api_v1 to internal_definer;`;

/** What it does, the change, the id of the problem, and something that the refusal says. */
// prettier-ignore
export const breaking = [
  ["shortens a column", "alter table internal.shipments alter column carrier type varchar(30)", "Mutation.bookShipment", "too long for type character varying(30)"],
  ["adds a check", "alter table internal.samples add constraint short check (length(name) <= 150)", "Mutation.registerSample", 'check constraint "short"'],
  ["adds a check that is not valid", "alter table internal.results add constraint positive check (value >= 0) not valid", "Mutation.recordResult", "value: -"],
  ["makes the column of an optional argument required", "alter table internal.shipments alter column note set not null", "Mutation.bookShipment", "not-null constraint"],
  ["adds a unique index", "create unique index one_name on internal.samples (project_id, name)", "Mutation.registerSample", 'unique constraint "one_name"'],

  ["loses a cascade", "alter table internal.scans drop constraint scans_shipment, add foreign key (shipment_id) references internal.shipments", "Mutation.cancelShipment", "foreign key constraint"],
  ["writes policies that forget DELETE", `drop policy partner on internal.shipments;
    create policy reads on internal.shipments for select to api_owner using (partner_id = (select private.partner_id()));
    create policy adds on internal.shipments for insert to api_owner with check (partner_id = (select private.partner_id()))`, "Mutation.cancelShipment", "before  deleted"],
  ["loses a guard", edited("api_v1.register_sample", "volume_ml between 0.001 and 10000", "volume_ml <= 10000"), "Mutation.registerSample", "no longer fails"],
  ["sets back the counter of one partner", "update internal.counters set last_number = 3 where partner_id = 3", "Mutation.bookShipment", "now fails, as partner 3"],

  ["drops a trigger", "drop trigger first_scan on internal.shipments", "Mutation.bookShipment", "a different effect on Scan"],
  ["leaves a trigger disabled", "alter table internal.shipments disable trigger trim_carrier", "Mutation.bookShipment", "leaves a different Shipment.carrier"],
  ["changes a default that no answer shows", "alter table internal.shipments alter column priority set default 1", "Mutation.bookShipment", "leaves a different Shipment.priority"],
  ["cuts off where it rounded", edited("api_v1.book_shipment", "round(fee, 2)", "trunc(fee, 2)"), "Mutation.bookShipment", "leaves a different Shipment.fee"],

  ["drops the index of a relation", "drop index internal.scans_by_shipment", "Shipment.scans:speed", "as partner 2"],
  ["hides an index behind a cast", "create or replace view api_v1.shipments as select id::bigint::int as id, number, carrier, note, fee, priority from internal.shipments", "Query.shipment:speed", "times the work"],

  ["puts a prefix before a channel", edited("private.announce_sample_changes", "'sample_changed:'", "'lab_sample_changed:'"), "Subscription.sampleChanged", "no longer notifies"],

  ["lets a mutation delete another partner's row", `${UNBOUND} alter function api_v1.cancel_shipment owner to internal_definer`, "Mutation.cancelShipment:isolation", "delete Shipment id"],
];

/** New mutations, which `freeze` is to judge: the body, and what the refusal says. */
// prettier-ignore
export const newMutations = [
  ["changes another partner's row", "update internal.shipments set note = 'Urgent' where id = shipment_id; select 'Done'", "lets partner 1 change Shipment id"],
  ["reads another partner's row", "update internal.shipments set note = note where false; select carrier || ' ' || number from internal.shipments where id = shipment_id", "lets partner 1 read a Shipment of partner 2"],
];

export const newMutation = (body) => `${UNBOUND}
  create function api_v1.hurry(shipment_id integer) returns text
  language sql strict security definer set search_path = '' as $$ ${body} $$;
  alter function api_v1.hurry owner to internal_definer;
  grant execute on function private.partner_id to internal_definer;
  revoke execute on function api_v1.hurry from public;
  grant execute on function api_v1.hurry to api_partner;`;

const VIEW_OF_PARTS = `create or replace view api_v1.scans as select id, shipment_id, place from internal.scans`;

// prettier-ignore
export const harmless = [
  ["adds constraints that every possible call satisfies", "alter table internal.samples add check (length(name) <= 200), add check (volume_ul >= 0); create unique index on internal.samples (partner_id, barcode, name)"],
  ["widens a served column", "alter table internal.shipments alter column carrier type text"],
  ["adds an audit trigger that writes a hidden table", `create table private.trail (at timestamptz default now(), stored jsonb);
    grant insert on private.trail to api_owner; grant usage on schema private to api_owner;
    create function private.leave_trail() returns trigger language plpgsql as $$ begin insert into private.trail (stored) values (to_jsonb(coalesce(new, old))); return null; end $$;
    create trigger trail after insert or delete on internal.shipments for each row execute function private.leave_trail()`],
  ["merges two triggers", `drop trigger trim_note on internal.shipments; ${edited("private.trim_carrier", "return new;", "new.note := btrim(new.note); return new;")}`],
  ["rewrites a body to the same effect", edited("api_v1.book_shipment", "round(fee, 2)", "fee::numeric(8, 2)")],
  ["replaces an index by a wider one", "drop index internal.scans_by_shipment; create index on internal.scans (shipment_id, id, place)"],
  ["partitions a table behind its view", `alter table internal.scans rename to old_scans;
    create table internal.scans (id integer not null, partner_id integer not null,
      shipment_id integer not null references internal.shipments on delete cascade, place text not null, primary key (id)) partition by hash (id);
    create table private.scans_0 partition of internal.scans for values with (modulus 2, remainder 0);
    create table private.scans_1 partition of internal.scans for values with (modulus 2, remainder 1);
    create sequence private.scan_ids start 100000; grant usage on private.scan_ids to api_owner;
    alter table internal.scans alter column id set default nextval('private.scan_ids');
    insert into internal.scans table internal.old_scans;
    create index on internal.scans (shipment_id, id); create index on internal.scans (partner_id, id);
    alter table internal.scans enable row level security; grant all on internal.scans to api_owner;
    create policy partner on internal.scans to api_owner using (partner_id = (select private.partner_id()));
    ${VIEW_OF_PARTS}; drop table internal.old_scans`],
  ["splits a table behind its view", `create table private.notes (shipment_id integer primary key references internal.shipments on delete cascade, note text);
    insert into private.notes select id, note from internal.shipments;
    grant all on private.notes to api_owner; grant usage on schema private to api_owner;
    alter table private.notes enable row level security; create policy by_shipment on private.notes to api_owner using (true);
    create or replace view api_v1.shipments as select id, number, carrier, notes.note, fee, priority
      from internal.shipments left join private.notes on shipment_id = id;
    drop trigger trim_note on internal.shipments; alter table internal.shipments drop column note;
    ${edited("api_v1.book_shipment", `insert into internal.shipments (partner_id, number, carrier, note, fee)
  values (private.partner_id(), next_number, carrier, note, round(fee, 2));`, `with booked as (insert into internal.shipments (partner_id, number, carrier, fee)
    values (private.partner_id(), next_number, carrier, round(fee, 2)) returning id)
  insert into private.notes select id, btrim(book_shipment.note) from booked;`)}`],
];
