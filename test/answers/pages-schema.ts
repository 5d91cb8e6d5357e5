import fc from "fast-check";
import pg from "pg";

/** For each type that can be ordered by, few enough values to tie, with its extremes among them. */
export const COLUMNS = {
  flag: ["boolean", "t", "f"],
  small: ["smallint", "-32768", "0", "32767"],
  big: ["bigint", "9007199254740992", "9007199254740993", "-9223372036854775808"],
  exact: [
    "numeric",
    "1.0",
    "1.00",
    "NaN",
    "-Infinity",
    "1e-40",
    "123456789012345678901234567890.1",
  ],
  single: ["real", "0.1", "0.10000001", "NaN", "Infinity", "-0", "0", "1e-45"],
  double: ["float8", "0.3", "0.30000000000000004", "NaN", "-Infinity", "5e-324", "1.7e308"],
  cash: ["money", "90071992547409.93", "90071992547409.94", "-0.01"],
  words: ["text", "", " ", "a", "A", "é", "null", "'\"\\", "😀"],
  padded: ["char(3)", "a", "a b", ""],
  collated: ['text collate "C"', "a", "B", "ä"],
  token: ["uuid", "00000000-0000-0000-0000-000000000000", "ffffffff-ffff-ffff-ffff-ffffffffffff"],
  day: ["date", "infinity", "-infinity", "0044-03-15 BC", "0044-03-15", "5874897-12-31"],
  moment: [
    ...["timestamptz", "infinity", "-infinity", "1970-01-01 00:00Z", "1970-01-01 00:00:01Z"],
    ...["0044-03-15 12:00Z BC", "2026-03-02 10:15:00.000001Z", "294276-12-30 00:00Z"],
  ],
  local: ["timestamp", "infinity", "0001-01-01 BC", "2026-03-02 10:15:00.1", "2026-02-03 10:15"],
  clock: ["time", "00:00", "24:00", "23:59:59.999999"],
  zoned: ["timetz", "12:00+01", "11:00+00", "24:00-15:59", "11:00+00:00:30"],
  span: ["interval", "1 mon", "30 days", "-1 day +1 hour", "-1 day -1 hour", "0.000001 s"],
  host: ["inet", "10.0.0.1", "10.0.0.1/8", "::1"],
  network: ["cidr", "10.0.0.0/8", "10.0.0.1/32", "::/0"],
  card: ["macaddr", "08:00:2b:01:02:03", "ff:ff:ff:ff:ff:ff"],
  bits: ["varbit", "", "0", "10", "101"],
  document: ["jsonb", "null", '"1"', "1", "[1]", "true", '{"n":9007199254740993}', '{"n":1e400}'],
  mood: ["api_v1.mood", "sad", "fine", "glad"],
  temper: ["api_v1.temper", "sad", "glad"],
  weight: ["api_v1.weight", "1.5", "2"],
  pair: ["api_v1.pair", "(,)", "(1,)", '(1,"")', "(,b)"],
};

export const ROWS = 14;

const values = Object.values(COLUMNS).map(([, ...texts]) =>
  fc.option(fc.constantFrom(...texts), { freq: 4 }),
);
const rows = fc.sample(fc.tuple(...values), { seed: 12, numRuns: ROWS, unbiased: true });
const literal = (text) => (text === null ? "null" : pg.escapeLiteral(text));

const createRole = (name) => `do $$ begin create role ${name};
  exception when duplicate_object or unique_violation then null; end $$;`;

/** Both endpoints serve it. In each relation `n` tells the rows apart, whether a key or not. */
export const SCHEMA = `
  ${["api_partner", "internal_user", "internal_anonymous"].map(createRole).join("\n")}
  create schema api_v1;
  create type api_v1.mood as enum ('sad', 'fine', 'glad');
  create domain api_v1.temper as api_v1.mood;
  create domain api_v1.weight as numeric check (value > 0);
  create type api_v1.pair as (a integer, b text);

  create schema internal;
  create table internal.bins (n integer primary key);
  insert into internal.bins values (0), (1), (2);
  create table internal.things (
    n integer primary key,
    shelf integer not null references internal.bins,
    code text unique,
    ${Object.entries(COLUMNS).map(([name, [type]]) => `${name} ${type}`)},
    sketch json
  );
  insert into internal.things values ${rows.map((row, at) => {
    const n = (at * 5) % ROWS;
    return `(${n}, ${n % 2}, ${literal(n % 3 ? `c${n}` : null)}, ${row.map(literal)}, '{}')`;
  })};
  create table internal.slots (shelf integer, n integer, small smallint, primary key (shelf, n));
  insert into internal.slots select shelf, n, small from internal.things;
  create table internal.heaps as select * from internal.things;

  create view api_v1.bins as select * from internal.bins;
  comment on view api_v1.bins is '@primaryKey n';
  create view api_v1.things as select * from internal.things;
  comment on view api_v1.things is '@primaryKey n
@unique code
@foreignKey (shelf) references api_v1.bins (n)';
  create view api_v1.slots as select * from internal.slots;
  comment on view api_v1.slots is '@primaryKey shelf,n';
  create view api_v1.heaps as select * from internal.things;

  ${["api_v1", "internal"]
    .map(
      (schema) => `
    create view ${schema}.codes as select n, code, small from internal.things;
    comment on view ${schema}.codes is '@unique code';

    create view ${schema}.racks as select n, shelf, code, small from internal.things;
    comment on view ${schema}.racks is '@primaryKey n';

    -- Columns that are NOT NULL in their tables, and null here.
    create view ${schema}.matches as
    select a.n, b.shelf, c.n as right_n, d.n as grouped
    from internal.things a
    left join internal.things b on b.n = a.n * 2
    join (select x.n as key, y.n from internal.bins y right join internal.things x using (n)) c
      on c.key = a.n
    join (select n from internal.bins group by rollup (n)) d
      on coalesce(d.n, 3) = a.n % 4;
    comment on view ${schema}.matches is '@primaryKey n';

    create function ${schema}.things_half(t ${schema}.things) returns integer
    language sql stable as 'select nullif(t.n / 2, 3)';
    comment on function ${schema}.things_half is '@sortable';
    create function ${schema}.picks() returns setof ${schema}.things
    language sql stable as 'select * from ${schema}.things order by n * 3 % 7, n';
    comment on function ${schema}.picks is '@sortable';
    create function ${schema}.bins_picks(b ${schema}.bins) returns setof ${schema}.things
    language sql stable as 'select * from ${schema}.things where shelf = b.n order by n desc';
    create function ${schema}.numbers() returns setof integer
    language sql stable as 'select generate_series(1, 7)';`,
    )
    .join("")}

  -- A scan that comes by an event far from the middle fails, whatever filter would then drop the row.
  create table internal.events (n integer primary key, at timestamptz not null, kind integer not null);
  insert into internal.events
  select n, timestamptz '2026-01-01Z' + n / 2 * interval '1 s', n % 3 from generate_series(1, 20000) n;
  create index on internal.events (at);
  analyze internal.events;
  create function public.is_near(n integer) returns boolean language plpgsql stable cost 0.001
  as $$ begin if abs(n - 10000) > 100 then raise 'The scan read event %', n; end if; return true; end $$;
  create view internal.near_events as select * from internal.events where public.is_near(n);
  comment on view internal.near_events is '@primaryKey n';
  create view api_v1.near_events as
  select e.* from (select * from internal.near_events) e left join internal.bins using (n);
  comment on view api_v1.near_events is '@primaryKey n';

  grant usage on schema api_v1, internal to api_partner, internal_user;
  grant select on all tables in schema api_v1 to api_partner;
  grant select, update on all tables in schema internal to internal_user;`;
