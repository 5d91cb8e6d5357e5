-- A database and its two logins, neither a superuser. Run it once with psql, as an administrator.
\set ON_ERROR_STOP on
\getenv owner_password OWNER_PASSWORD
\getenv gateway_password GATEWAY_PASSWORD

create role app_owner login createrole password :'owner_password';
create database app owner app_owner;

-- It owns nothing. `stillgate migrate` makes the user of DATABASE_URL a member of stillgate_gateway.
create role app_gateway login password :'gateway_password';
