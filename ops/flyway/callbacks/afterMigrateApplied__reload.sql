-- Asks every running gateway to rebuild its endpoints. Each keeps its last good schema if the
-- migration broke a contract.
select pg_notify('postgraphile_watch', '{"type":"manual"}');
