create schema if not exists api_v1 authorization api_owner;
grant usage on schema api_v1 to api_partner;

create or replace view api_v1.reports as select id, text, word_count from internal.reports;
comment on view api_v1.reports is E'@primaryKey id\nA text that you have sent to be counted.';
comment on column api_v1.reports.text is '@notNull';
comment on column api_v1.reports.word_count is 'Null until a worker has counted.';

create or replace function api_v1.request_reports(texts text[]) returns setof api_v1.reports
language plpgsql strict security definer set search_path = '' as $$
declare
  given text;
begin
  if cardinality(texts) > 20 then
    raise exception 'Send at most 20 texts at a time' using hint = 'TOO_MANY_TEXTS';
  end if;
  foreach given in array texts loop
    if coalesce(trim(given), '') = '' then
      raise exception 'A text is empty' using hint = 'EMPTY_TEXT';
    end if;
    return query insert into internal.reports (text) values (given) returning id, text, word_count;
  end loop;
end
$$;
comment on function api_v1.request_reports is 'Queues every text, or none.';

alter view api_v1.reports owner to api_owner;
alter function api_v1.request_reports owner to api_owner;
revoke execute on function api_v1.request_reports from public;
grant execute on function api_v1.request_reports to api_partner;
grant select on api_v1.reports to api_partner;
