// Migrations of the laboratory. A case is the SQL of V10, or files, where a function edits one.
const VIEWS = "db/api_v1/R__v1_10_views.sql";
const FUNCTIONS = "db/api_v1/R__v1_20_functions.sql";
const V10 = "db/internal/V10__change.sql";
const V11 = "db/internal/V11__more.sql";

const replacing = (from, to) => (text) => {
  if (!text.includes(from)) throw new Error(`The file no longer holds: ${from}`);
  return text.replaceAll(from, to);
};
const views = (from, to) => ({ [VIEWS]: replacing(from, to) });
const functions = (from, to) => ({ [FUNCTIONS]: replacing(from, to) });
const trigger = (when, body, kind = "") => `
  create function private.hook() returns trigger language plpgsql as $$ begin ${body}; return new; end $$;
  create ${kind && "constraint"} trigger hook ${when} ${kind} for each row execute function private.hook();`;

export const filesOf = (change) => (typeof change === "string" ? { [V10]: change } : change);

/**
 * What it does, the change, the checks that object, something that the refusal says.
 */
// prettier-ignore
export const breaking = [
  ["drops a column with CASCADE", "alter table internal.samples drop column received_on cascade", "shape behaviour bodies", "The view api_v1.samples was dropped"],
  ["wipes a view's key with a second comment", "comment on view api_v1.projects is 'Studies.'", "shape", "Field 'project' was removed"],
  ["wipes @notNull with a comment", "comment on column api_v1.samples.label is 'A name.'", "shape", "from 'String!' to 'String'"],
  ["deletes a status", "update internal.samples set status = 'RECEIVED' where status = 'REJECTED'; delete from internal.sample_statuses where name = 'REJECTED'", "shape", "'REJECTED' was removed"],
  ["revokes a partner's EXECUTE", "revoke execute on function api_v1.withdraw_sample from api_partner", "shape", "'withdrawSample' was removed"],
  ["makes a query function volatile", "alter function api_v1.search_samples volatile", "shape", "'searchSamples' was removed"],

  ["changes a unit in place", "update internal.samples set volume_ul = volume_ul * 1000", "behaviour", "id 1   1.5 -> 1500"],
  ["changes one row in the middle", "update internal.results set value = value + 0.01 where id = 30", "behaviour", "Result.value changes in 1 of 55 rows, of partner 2"],
  ["moves rows to a status outside the contract", "insert into internal.sample_statuses values ('LOST', 'Gone.'); update internal.samples set status = 'LOST' where id = 20", "behaviour", "after   error INTERNAL_ERROR"],
  ["shows withdrawn samples", views("from internal.samples\nwhere deleted_at is null", "from internal.samples"), "behaviour", "Sample gains 3 rows"],
  ["leaks one row to one partner", "create policy shared on internal.samples for select to api_owner using (id = 24 and private.partner_id() = 3)", "behaviour", "Sample has a leak: 1 row would become visible to another partner   v1:Sample:leak\n             from partner 2 to partner 3"],
  ["narrows a policy", "create policy recent on internal.results as restrictive for select to api_owner using (assay_id <> 3)", "behaviour", "Result loses"],
  ["revokes the views' SELECT", "revoke select on internal.custody_events from api_owner", "behaviour", "permission denied for table custody_events"],
  ["adds a required column with no default", "alter table internal.samples add column rack int not null default 1; alter table internal.samples alter column rack drop default", "behaviour", "Mutation.registerSample"],
  ["changes a default", "alter table internal.samples alter column status set default 'RECEIVED'", "behaviour", 'after   "RECEIVED"'],
  ["freezes a clock", "alter table internal.results alter column recorded_at set default '2020-01-01'", "behaviour", "Result.recordedAt"],
  ["adds a unique index concurrently", "create unique index concurrently on internal.results (sample_id, assay_id)", "behaviour", "duplicate key"],
  ["adds a constraint that fails at commit", trigger("after insert on internal.results", "raise exception 'Closed'", "deferrable initially deferred"), "behaviour", "error REJECTED: Closed"],
  ["adds a trigger that rewrites input", trigger("before insert on internal.samples", "new.barcode := upper(new.barcode)"), "behaviour", "BARCODE_CONFLICT"],
  ["rewinds a sequence, which no rollback undoes", "select setval(pg_get_serial_sequence('internal.samples', 'id'), 1)", "behaviour", "duplicate key"],
  ["reverses a function's order", functions("order by id;", "order by id desc;"), "behaviour", "Query.searchSamples"],
  ["changes an error's code", functions("'PROJECT_NOT_FOUND'", "'NO_PROJECT'"), "behaviour", "after   error NO_PROJECT"],
  ["makes a mutation do nothing", functions("set deleted_at = now()", "set deleted_at = null"), "behaviour", "operations/withdrawSample.graphql"],
  ["changes the database's time zone", "do $$ begin execute format('alter database %I set timezone = ''Asia/Tokyo''', current_database()); end $$", "behaviour", "+09:00"],
  ["drops a notifying trigger", "drop trigger announce_updates on internal.samples", "behaviour", "notifies its channel of updates"],
  ["renames a subscription's channel", views("sample_changed:{partner_id}", "samples:{partner_id}"), "behaviour", "Subscription.sampleChanged"],
  ["locks the gateway out of its keys", "revoke select on stillgate.api_keys from stillgate_gateway", "behaviour", "may not read stillgate.api_keys"],
  ["breaks in a callback", { "db/afterMigrate.sql": "update internal.assays set unit = 'mg/dL'" }, "behaviour", "Assay.unit"],
  ["commits in a block, outside a transaction", { [V10]: "do $$ begin update internal.assays set unit = 'g'; commit; end $$", [`${V10}.conf`]: "executeInTransaction=false" }, "behaviour", "Assay.unit"],
  ["breaks after a concurrent index", { [V10]: "create index concurrently on internal.samples (name)", [V11]: "delete from internal.results" }, "behaviour", "V11__more.sql would break v1"],

  ["renames a column that a body names", "alter table internal.results rename column idempotency_key to retry_key", "behaviour bodies", "defined in db/api_v1/R__v1_20_functions.sql"],
  ["adds a trigger with a mistake in a rare branch", trigger("before update on internal.samples", "if new.id < 0 then new.volume_ml := 0; end if"), "bodies", 'private.hook: record "new" has no field "volume_ml"'],

  ["switches row-level security off", "alter table internal.assays disable row level security", "audit", "table-without-rls"],
  ["gives a view to the tables' owner", "alter view api_v1.projects owner to current_user", "behaviour audit", "view-bypasses-rls"],
  ["unpins a definer's search_path", "alter function api_v1.record_result reset search_path", "audit", "definer-search-path"],
  ["lets partners into the internal schema", "grant usage on schema internal to api_partner", "audit", "partner-reaches-internal"],
];

/** These commit, one after the other, on one database: proved harmless, or compared. */
// prettier-ignore
export const harmless = [
  ["adds a column and fills it, which reorders the rows on disk", "alter table internal.samples add column rack int; update internal.samples set rack = id % 5 where id % 2 = 0", "unaffected"],
  ["renames a column beneath a view", { [V10]: "alter table internal.assays rename column unit to symbol", ...views("select id, name, unit from", "select id, name, symbol as unit from") }, "unaffected"],
  ["renames a column and mends the body that names it", { [V10]: "alter table internal.results rename column idempotency_key to retry_key", [FUNCTIONS]: (text) => replacing("stored.idempotency_key", "stored.retry_key")(replacing("value, idempotency_key)\n  values", "value, retry_key)\n  values")(text)) }, "compared"],
  ["drops a column that v1 never showed", "alter table internal.assays drop column bench_number", "unaffected"],
  ["rewrites a table", "alter table internal.samples add column token uuid not null default gen_random_uuid()", "unaffected"],
  ["adds a column to a view", views(" from internal.assays", ", length(name) as width from internal.assays"), "compared"],
  ["adds a status that no row has", "insert into internal.sample_statuses values ('LOST', 'Gone.')", "compared"],
  ["rewords a description", views("The title of the study.", "What the study is called."), "unaffected"],
  ["rewrites a policy to the same effect", "alter policy partner on internal.samples using (partner_id in (select private.partner_id()))", "compared"],
  ["swaps now() for the wall clock", "alter table internal.samples alter column created_at set default clock_timestamp()", "compared"],
  ["moves a sequence on", "alter table internal.results alter column id restart with 100000", "compared"],
  ["changes what only staff see", "update internal.custody_events set note = 'Checked'; drop policy staff on internal.assays", "compared"],
  ["breaks a function that only staff can reach", "set check_function_bodies = off; create function private.report() returns int language sql as 'select nothing'", "unaffected"],
  ["builds an index concurrently between two files", { [V10]: "alter table internal.samples add column shelf int", "db/internal/V10.1__index.sql": "create index concurrently by_shelf on internal.samples (shelf)", [V11]: "comment on index internal.by_shelf is 'Finds a shelf.'" }, "unaffected"],
  ["drafts a v2 that has no contract", "create schema api_v2 authorization api_owner; create view api_v2.drafts as select id from internal.samples; alter view api_v2.drafts owner to api_owner; grant usage on schema api_v2 to api_partner; grant select on api_v2.drafts to api_partner", "unaffected"],
  ["renames a table", "alter table internal.contacts rename to addresses", "unaffected"],
];
