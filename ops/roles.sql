-- A database and its two logins, neither a superuser. Run it once with psql, as an administrator
-- with CREATEROLE and CREATEDB.
\set ON_ERROR_STOP on
\getenv owner_password OWNER_PASSWORD
\getenv gateway_password GATEWAY_PASSWORD

create role app_owner login createrole password :'owner_password';
-- Only a superuser may give a database to a role that it cannot become.
select current_user as administrator \gset
grant app_owner to :"administrator";
create database app owner app_owner;

-- It owns nothing. `stillgate migrate` makes the user of DATABASE_URL a member of stillgate_gateway.
create role app_gateway login password :'gateway_password';
