create type internal.jwt_token as (role text, user_id integer, exp bigint);

create function private.new_salt() returns text
language sql
return private.gen_salt('bf', 10);

create function private.hash_password(password text) returns text
language sql
begin atomic
  -- bcrypt ignores whatever follows the 72nd byte.
  select private.require(length(password) >= 12 and octet_length(password) <= 72,
    'INVALID_PASSWORD', 'A password needs at least 12 characters and at most 72 bytes');
  select private.crypt(password, private.new_salt());
end;

-- With no hash to compare, it does the same work, so that timing does not reveal who has an account.
create function private.password_matches(password text, hash text) returns boolean
language sql
return (private.crypt(password, coalesce(hash, private.new_salt())) = coalesce(hash, ''))
  and octet_length(password) <= 72;

create function internal.authenticate(email text, password text) returns internal.jwt_token
language plpgsql strict security definer set search_path = '' as $$
declare
  account private.passwords;
begin
  select passwords.* into account
  from private.passwords join internal.users on users.id = passwords.user_id
  where users.email = lower(btrim(authenticate.email));

  if not private.password_matches(password, account.hash) then
    return null;
  end if;
  return ('internal_user'::text, account.user_id,
    extract(epoch from now() + interval '8 hours')::bigint);
end
$$;
comment on function internal.authenticate is
  'Signs in for eight hours. The token is null if the email or the password is wrong.';

create function internal."current_user"() returns internal.users
language sql stable security definer set search_path = ''
return (select users from internal.users where id = private.user_id());
comment on function internal."current_user" is 'Who is signed in; null for a stranger or a service.';

create function internal.register_user(email text, name text, password text, is_admin boolean)
returns internal.users
language plpgsql strict security definer set search_path = '' as $$
declare
  registered internal.users;
begin
  perform private.require((internal."current_user"()).is_admin,
    'ADMIN_REQUIRED', 'Only an admin can register a user');
  email := lower(btrim(email));
  perform private.require(email ~ '^[^@\s]+@[^@\s]+$' and length(email) <= 254,
    'INVALID_EMAIL', 'The email must look like name@host and have at most 254 characters');
  perform private.require(length(name) between 1 and 200,
    'INVALID_NAME', 'The name must have 1 to 200 characters');

  insert into internal.users (email, name, is_admin) values (email, name, is_admin)
  on conflict do nothing
  returning * into registered;
  perform private.require(found, 'EMAIL_TAKEN', 'A user has this email already');

  insert into private.passwords (user_id, hash)
  values (registered.id, private.hash_password(password));
  return registered;
end
$$;
comment on function internal.register_user is 'Adds a member of staff. For admins only.';

create function internal.change_password(old_password text, new_password text)
returns internal.users
language sql strict security definer set search_path = ''
begin atomic
  select private.require(private.user_id() is not null,
    'SIGN_IN_REQUIRED', 'Sign in as a person to change a password');
  select private.require(
    private.password_matches(old_password,
      (select hash from private.passwords where user_id = private.user_id() for update)),
    'WRONG_PASSWORD', 'The old password is wrong');
  update private.passwords set hash = private.hash_password(new_password)
  where user_id = private.user_id();
  select internal."current_user"();
end;
comment on function internal.change_password is 'Changes the password of whoever is signed in.';

revoke execute on function
  private.new_salt, private.hash_password, private.password_matches,
  internal.authenticate, internal."current_user", internal.register_user, internal.change_password
from public;
grant execute on function private.new_salt, private.hash_password, private.password_matches
  to internal_definer;
grant execute on function internal.authenticate, internal."current_user"
  to internal_anonymous, internal_user;
grant execute on function internal.register_user, internal.change_password to internal_user;

-- A role can be given an object only in a schema where it could have created it.
grant create on schema internal to internal_definer;
alter function internal.authenticate owner to internal_definer;
alter function internal."current_user" owner to internal_definer;
alter function internal.register_user owner to internal_definer;
alter function internal.change_password owner to internal_definer;
revoke create on schema internal from internal_definer;
