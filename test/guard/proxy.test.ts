// The proxy under a gate that rolls each part back twice before it commits, so that every case
// is a test of the replay too.
import { once } from "node:events";
import { connect as connectTcp } from "node:net";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import fc from "fast-check";
import { from as copyFrom, to as copyTo } from "pg-copy-streams";
import { serialize } from "pg-protocol";
import { loadConfig } from "../../src/config/config.ts";
import { IN_DOUBT } from "../../src/guard/proxy/handshake.ts";
import { Tool } from "../../src/guard/tool.ts";
import { connect } from "../../src/postgres/client.ts";
import { createDatabase } from "../support/database.ts";
import { createFolder } from "../support/files.ts";
import { eventually } from "../support/process.ts";
import { runAgainst, toolOf, transcript } from "./support.ts";

let database, client, outsider, config;

beforeAll(async () => {
  database = await createDatabase();
  [client, outsider] = [await connect(database.url), await connect(database.url)];
  config = await loadConfig({
    dir: createFolder(),
    environment: { DATABASE_URL: database.url },
    overrides: { endpoints: { v1: { schemas: ["other"] } } },
  });
});
afterAll(() => Promise.all([client.end(), outsider.end()]));

const reset = () =>
  outsider.query(`drop schema if exists public, other cascade; create schema public; create schema other;
    create table t (n int primary key);
    create table child (n int references t deferrable initially deferred);
    create type mood as enum ('glad')`);
beforeEach(reset);

const column = async (sql, on = outsider) =>
  (await on.query({ text: sql, rowMode: "array" })).rows.flat();
const stored = () => column("select n from t order by n");

async function guarded(migrate, { between = async () => {}, isCheck = false } = {}) {
  const { words, runs } = await toolOf(migrate);
  const watch = { isContention: async ({ code }) => code === "55P03" };
  const said = [];
  const progress = (line) => said.push(line);
  const session = { lock_timeout: "500" };
  const run = {
    client,
    url: database.url,
    config,
    session,
    watch,
    progress,
    contracts: [],
    published: [{ version: "v1" }],
  };
  const application = (purpose) => ({
    run,
    purpose,
    admit: async () => {},
    hasTouchedRows: () => true,
    startAgain() {},
  });
  let [tool, commits, failure] = [undefined, 0, undefined];
  try {
    tool = await Tool.start(run, words, { isCheck });
    for (let isFinal = false; !isFinal; await tool.resume()) {
      for (const purpose of ["real", "rehearsal"]) {
        await client.query("begin");
        await tool.apply(application(purpose)).catch(async (error) => {
          if (!(await watch.isContention(error))) throw error;
        });
        await client.query("rollback");
        await between(purpose);
      }
      if (isCheck) break;
      await client.query("begin");
      await tool.apply(application("real"));
      await client.query("commit");
      [commits, isFinal] = [commits + 1, !tool.split];
    }
  } catch (error) {
    failure = error;
    await client.query("rollback");
  }
  await tool?.stop();
  return { ...runs.at(-1), runs: runs.length, commits, failure, tool, said };
}

/** PostgreSQL is the oracle: a tool must see, and leave, what it would without guard. */
async function expectSameAsDirect(migrate) {
  const direct = await runAgainst(database.url, migrate);
  expect(direct.error).toBeUndefined();
  const expected = await stored();
  await reset();
  const outcome = await guarded(migrate);
  expect([outcome.error, outcome.failure]).toEqual([undefined, undefined]);
  expect(outcome.value).toEqual(direct.value);
  expect(await stored()).toEqual(expected);
  return outcome;
}

const script =
  (...queries) =>
  async (open) =>
    transcript(await open(), queries);
const extended = (text, values = []) => ({ text, values, queryMode: "extended" });

describe("a tool sees what it would without guard", () => {
  test.each([
    [
      "several statements, an empty query and errors",
      [
        "select 1 a; select 'é' b;",
        "",
        "-- nothing",
        "select 'é😀'; select nope",
        "selec 1",
        extended(""),
        extended("select 1; select 2"),
      ],
    ],
    [
      "values and named statements",
      [
        { name: "a", text: "insert into t values ($1) returning n", values: [1] },
        { name: "a", text: "insert into t values ($1) returning n", values: [2] },
        "deallocate a",
        "deallocate a",
      ],
    ],
    [
      "a limit on rows",
      [{ text: "select generate_series(1, 5)", rows: 2 }, "alter table t add m int"],
    ],
    [
      "PREPARE",
      [
        "prepare p (int) as insert into t values ($1)",
        "execute p (1)",
        "begin",
        "execute p (2)",
        "rollback",
        "execute p (3)",
        "deallocate all",
        "execute p (4)",
      ],
    ],
    [
      "deferred constraints",
      [
        "begin",
        "insert into child values (1)",
        "insert into t values (1)",
        "commit",
        "alter table child add m int",
        "begin",
        "insert into t values (2); insert into child values (3)",
        "commit",
        "insert into child values (4)",
      ],
    ],
    [
      "SET LOCAL and RESET",
      [
        "set work_mem = '5MB'",
        "begin",
        "set local work_mem = '6MB'",
        "select set_config('my.name', 'x', true)",
        "set local role pg_monitor",
        "commit",
        "select current_setting('work_mem'), current_setting('my.name'), current_user",
        "reset all",
        "show work_mem",
      ],
    ],
    [
      "read-only transactions",
      [
        "begin isolation level serializable, read only",
        "insert into t values (1)",
        "rollback",
        "begin; set transaction isolation level repeatable read; insert into t values (2); commit",
      ],
    ],
    [
      "a read-only session",
      [
        "set session characteristics as transaction read only",
        "insert into t values (1)",
        "begin read write; insert into t values (2); commit",
        "set default_transaction_read_only = off",
        "insert into t values (3)",
        "set default_transaction_read_only = on",
        "insert into t values (4)",
      ],
    ],
    [
      "ON COMMIT DELETE ROWS",
      [
        "create temp table few (n int) on commit delete rows",
        "begin; insert into few values (1); insert into t table few; commit",
        "insert into few values (2)",
        "table few",
        "drop table few",
        "create temp table few as select 3",
        "table few",
      ],
    ],
    [
      "cursors and temporary tables",
      [
        ...[1, 2].flatMap(() => [
          "begin",
          "create temp table few on commit drop as select 1",
          "declare c cursor for table few",
          "fetch c",
          "commit",
        ]),
        "create temp table kept (n int)",
        "discard all",
        "table kept",
      ],
    ],
    [
      "a COMMIT inside a block",
      ["begin", "do $$ begin insert into t values (1); commit; end $$", "commit"],
    ],
    [
      "a concurrent index in a transaction",
      ["begin", "create index concurrently on t (n)", "commit"],
    ],
    [
      "an enum value used too soon",
      ["begin", "alter type mood add value 'sad'", "select 'sad'::mood", "commit"],
    ],
    [
      "a label of a type that the same transaction made, which PostgreSQL allows from 17",
      [
        "begin",
        "create type size as enum ('m'); create table shirt (size size)",
        "alter type size add value 's' before 'm'; alter type public.size add value 'l'",
        "insert into shirt values ('s') returning size",
        "alter type size add value 'ml' after 'm'",
        "select enum_range('ml'::size, null)::text",
        "commit",
      ],
    ],
    [
      "a transaction that is left open",
      ["insert into t values (1)", "begin", "insert into t values (2)"],
    ],
  ])("%s", async (_, queries) => {
    expect(await expectSameAsDirect(script(...queries))).toMatchObject({ runs: 1, commits: 1 });
  });

  test("any sequence of transaction statements", async () => {
    const statement = fc.oneof(
      fc.constantFrom(
        "begin",
        "commit",
        "rollback",
        "end",
        "savepoint a",
        "savepoint b",
        "release a",
        "rollback to a",
        "rollback to b",
        "select 1 / (n - n) from t",
        "table t order by n",
      ),
      fc.nat(40).map((n) => `insert into t values (${n})`),
    );
    const query = fc.oneof(
      statement.map(extended),
      fc.array(statement, { minLength: 1, maxLength: 3 }).map((each) => each.join("; ")),
    );
    const connections = fc.sample(fc.array(query, { minLength: 4, maxLength: 12 }), {
      seed: 15,
      numRuns: 40,
    });
    await expectSameAsDirect(async (open) => {
      const seen = [];
      for (const queries of connections) {
        const each = await open();
        const ending = ["rollback", "table t order by n", "delete from t"];
        seen.push(await transcript(each, [...queries, ...ending]));
        await each.end();
      }
      return seen;
    });
  });

  test("a portal that is left half read, and a cursor that is read as a portal", () =>
    expectSameAsDirect(async (open) => {
      const one = await open();
      await one.query("insert into t values (1), (2); begin; declare c cursor for table t");
      const seen = [];
      const messages = [
        serialize.describe({ type: "P", name: "c" }),
        serialize.execute({ portal: "c", rows: 1 }),
        serialize.close({ type: "P", name: "c" }),
        serialize.parse({ text: "table t" }),
        serialize.bind(),
        serialize.execute({ rows: 1 }),
        serialize.parse({ text: "alter table t add m int" }),
        serialize.describe({ type: "S" }),
        serialize.bind(),
        serialize.execute(),
        serialize.sync(),
      ];
      await new Promise((resolve) => {
        const submit = (connection) => {
          connection.on("message", ({ name }) => seen.push(name));
          connection.stream.write(Buffer.concat(messages));
        };
        const others = {
          get: (own, key) => own[key] ?? (String(key).startsWith("handle") ? () => {} : undefined),
        };
        one.query(
          new Proxy({ submit, handleReadyForQuery: resolve, handleError: resolve }, others),
        );
      });
      expect(seen).toContain("commandComplete");
      return seen;
    }));

  test("COPY in both directions, and one that fails", () =>
    expectSameAsDirect(async (open) => {
      const one = await open();
      await pipeline(["1\n2", "\n3\n"], one.query(copyFrom("copy t from stdin")));
      const error = await pipeline(["4\nx\n"], one.query(copyFrom("copy t from stdin"))).catch(
        ({ code }) => code,
      );
      return [error, await text(one.query(copyTo("copy t to stdout")))];
    }));

  test.each(["(freeze)", "(format csv, FREEZE on)", "with freeze"])("COPY %s", (options) =>
    expectSameAsDirect(async (open) => {
      const one = await open();
      await one.query("begin; truncate t cascade");
      await pipeline(["1\n"], one.query(copyFrom(`copy t from stdin ${options}`)));
      await one.query("commit");
    }),
  );

  test("a COPY that fails before it reads its data", () =>
    expectSameAsDirect(async (open) => {
      const one = await open();
      await one.query("create view v as select 1 as n");
      const seen = [];
      for (const [n, target] of ["v", "v", "missing", "v", "v"].entries()) {
        const copy = pipeline(["1\n"], one.query(copyFrom(`copy ${target} from stdin`)));
        seen.push(await copy.catch(({ code }) => code));
        seen.push(await column(`insert into t values (${n}) returning n`, one));
      }
      return seen;
    }));

  test("each connection has its own settings, statements and advisory locks", () =>
    expectSameAsDirect(async (open) => {
      const [a, b] = [await open({ options: "-c search_path=other" }), await open()];
      const look = [
        "select current_user, current_setting('search_path') p, current_setting('timezone') z",
        "execute p",
        "select pg_try_advisory_lock(7)",
      ];
      await a.query("set role pg_monitor; set timezone = 'Asia/Tokyo'; prepare p as select 'a'");
      await b.query("prepare p as select 'b'");
      const seen = [
        await transcript(a, look),
        await transcript(b, look),
        await transcript(a, ["reset search_path", ...look]),
      ];
      await a.query("select pg_advisory_unlock_all()");
      return [seen, await column("select pg_try_advisory_lock(7)", b)];
    }));

  test("one connection's rollback leaves another's writes", () =>
    expectSameAsDirect(async (open) => {
      const [a, b] = [await open(), await open()];
      await a.query("begin; select count(*) from t");
      await b.query("begin; insert into t values (1)");
      await a.query("rollback");
      await b.query("savepoint s; insert into t values (2)");
      await a.query("begin; select 1");
      await b.query("rollback to s; commit");
      await a.query("insert into t values (3); commit");
    }));

  test("a connection opens while another's statement waits", () =>
    expectSameAsDirect(async (open) => {
      await outsider.query("select pg_advisory_lock(9)");
      const waiting = (await open()).query(
        "do $$ begin while not pg_try_advisory_xact_lock(9) loop perform pg_sleep(0.01); end loop; end $$",
      );
      await open();
      await outsider.query("select pg_advisory_unlock(9)");
      await waiting;
    }));

  test("a query can be cancelled", () =>
    expectSameAsDirect(async (open) => {
      const one = await open();
      const sleeping = one.query("select pg_sleep(60)").catch(({ code }) => code);
      await eventually(
        async () =>
          (
            await column(
              "select 1 from pg_stat_activity where wait_event = 'PgSleep' and datname = current_database()",
            )
          ).length,
      );
      connectTcp(one.port, one.host).end(serialize.cancel(one.processID, one.secretKey));
      return [await sleeping, await column("select 1", one)];
    }));
});

describe("nothing commits before the gate", () => {
  test.each([
    ["alone", "commit"],
    ["among others", "insert into t values (2); /* ; */ END; insert into t values (3)"],
    ["in the extended protocol", extended("commit and chain")],
    ["behind a backslash", "set standard_conforming_strings = off", "select 'a\\''; commit; --'"],
    [
      "in a procedure",
      "create procedure p() language plpgsql as 'begin commit; end'",
      "commit",
      "call p()",
    ],
    ["beside an advisory lock", "commit", "select pg_advisory_lock(1), lo_create(0)"],
  ])("a COMMIT %s", async (_, ...queries) => {
    const { failure, error } = await guarded(async (open) => {
      await script("begin", "insert into t values (1)", ...queries)(open);
      throw new Error("It fails at last.");
    });
    expect([error.message, failure.code]).toEqual(["It fails at last.", "GUARD_COMMAND_FAILED"]);
    expect([await stored(), await column("table pg_largeobject_metadata")]).toEqual([[], []]);
  });

  test.each([
    ["begin; prepare transaction 'x'", /two-phase commit/],
    ["create database never", /cannot be rolled back[^]*create database never/],
    ["select pg_advisory_unlock_all() from t", /Stillgate's own lock/],
  ])("%s fails the run, even if the tool goes on", async (sql, message) => {
    const { failure } = await guarded(async (open) => {
      const one = await open();
      await one.query("insert into t values (1)");
      await one.query(sql).catch(() => undefined);
    });
    expect(failure.message).toMatch(message);
    expect(await stored()).toEqual([]);
  });

  test("a rollback that would take another connection's writes with it fails the run", async () => {
    const { failure } = await guarded(async (open) => {
      const [a, b] = [await open(), await open()];
      await a.query(
        "create function put(int) returns void language sql as 'insert into t values ($1)'",
      );
      await a.query("begin; select put(1)");
      await b.query("select put(2)");
      await a.query("rollback");
    });
    expect(failure.message).toMatch(/cannot be kept apart/);
  });

  test("a wrong password, another database and nonsense are turned away", async () => {
    const { value } = await guarded(async (open, url) => {
      await open();
      const codeFor = (part) =>
        open({ connectionString: Object.assign(new URL(url), part).href }).catch(
          ({ code }) => code,
        );
      const socket = connectTcp(new URL(url).port, "127.0.0.1");
      socket.write("GET / HTTP/1.1\r\n\r\n");
      return [
        new URL(url).hostname,
        await codeFor({ password: "wrong" }),
        await codeFor({ pathname: "postgres" }),
        await open({ connectionString: url.replace(database.name, IN_DOUBT) }).catch(String),
        String(await once(socket, "data")),
      ];
    });
    expect(value).toEqual([
      "127.0.0.1",
      "28P01",
      "28000",
      expect.stringContaining("cannot tell"),
      expect.stringContaining("08P01"),
    ]);
  });
});

describe("the transaction is split", () => {
  test.each([
    [
      "for a concurrent index",
      3,
      [
        "set search_path = other",
        "create table u (n int)",
        "create index concurrently i on u (n)",
        "vacuum u",
        "insert into public.t select count(*) from pg_indexes where indexname = 'i'",
      ],
    ],
    [
      "for a new enum value",
      2,
      [
        "alter type mood add value 'sad'",
        "begin",
        "insert into t values (1)",
        "savepoint s",
        "insert into t values (2)",
        extended("select $1::mood", ["sad"]),
        "rollback to s",
        "commit",
      ],
    ],
    [
      "not for an enum value that nothing uses",
      1,
      ["alter type mood add value 'sad'", "insert into t values (1)"],
    ],
  ])("%s", async (_, commits, queries) => {
    expect(await expectSameAsDirect(script(...queries))).toMatchObject({ runs: 1, commits });
  });

  test("for a concurrent index, which leaves no invalid one if it fails", async () => {
    const { value } = await guarded(
      script("insert into t values (1), (2)", "create unique index concurrently i on t ((1))"),
    );
    expect([value[1][1][0], await column("select to_regclass('i')")]).toEqual(["23505", [null]]);
  });

  test("but not inside a transaction of the tool's", async () => {
    await guarded(async (open) => {
      await script(
        "alter type mood add value 'sad'",
        "begin",
        "insert into t values (1)",
        "select 'sad'::mood",
      )(open);
      throw new Error("It fails at last.");
    });
    expect([await stored(), await column("select 'sad'::mood")]).toEqual([[], ["sad"]]);
  });

  test("never in a check", async () => {
    const queries = [
      "create index concurrently i on t (n)",
      "vacuum t",
      "alter type mood add value 'sad'",
      "insert into t select length('sad'::mood::text)",
      "drop index i",
    ];
    const { value, tool } = await guarded(script(...queries), { isCheck: true });
    expect(value.map(([, [[command]]]) => command)).toEqual([
      "CREATE",
      "VACUUM",
      "ALTER",
      "INSERT",
      "DROP",
    ]);
    expect(tool.gaps.skipped.map(({ sql }) => sql)).toEqual([queries[3]]);
    expect(await column("select enum_range(null::mood)::text")).toEqual(["{glad}"]);
  });
});

describe("a row that another session writes after the tool has read its table", () => {
  const SWAP = "drop table a; alter table b rename to a";
  const MAKE = "create table b (like a)";
  const NARROW = `${MAKE}; insert into b (n) select n from a`;
  const write = () =>
    outsider.query("set local lock_timeout = 20; insert into a values (2)").then(
      () => "is written",
      () => "waits",
    );
  beforeEach(() =>
    outsider.query("create table a (n int, x int, y int); insert into a values (1)"),
  );

  test.each([
    ["waits", "create table b as select * from a", SWAP, 0],
    ["waits", `${MAKE}; insert into b select n, x from a`, SWAP, 0],
    ["waits", "do $$ begin if true then create table b as table a; end if; end $$", SWAP, 0],
    ["is written", NARROW, SWAP, 1],
    ["is written", NARROW, "truncate a; insert into a table b", 1],
    [
      "is written",
      NARROW,
      "alter table a add z int; alter table a rename to c; alter table b rename to a",
      1,
    ],
    [
      "is written",
      NARROW,
      `do $$ begin execute 'drop table ' || 'a'; end $$; alter table b rename to a`,
      1,
    ],
    ["is written", "update t set n = a.n from a", "alter table a alter n type int8", 0],
  ])("%s, and is not lost: %s, then %s", async (expected, copy, replace, redone) => {
    // What the first application leaves is what the gate may commit.
    const { value, failure, said } = await guarded(async (open) => {
      const one = await open();
      await one.query(copy);
      const fate = await write();
      await one.query(replace);
      return [fate, await column("select n::int from a order by n", one)];
    });
    const rows = expected === "waits" ? [1] : [1, 2];
    expect([failure, value, said.length]).toEqual([undefined, [expected, rows], redone]);
    expect(await column("select n::int from a order by n")).toEqual(rows);
  });

  test("is not lost if the rows pass through the tool", async () => {
    let fate;
    const { runs } = await guarded(async (open) => {
      const one = await open();
      await one.query("begin");
      const rows = await column("select n from a", one);
      await one.query(`rollback; ${MAKE}`);
      fate ??= await write();
      await one.query("insert into b select unnest($1::int[])", [rows]);
      await one.query(SWAP);
    });
    expect([runs, await column("select n from a order by n")]).toEqual([2, [1, 2]]);
  });
});

const batch = (from) => `update t set n = -n where n between ${from} and ${from + 1}`;
test.each([
  [1, [batch(1), batch(3), batch(5)]],
  [1, ["begin", batch(1), "commit", "begin", batch(3), "commit"]],
  [1, [`do $$ begin ${batch(1)}; commit; end $$`]],
  [0, ["begin", batch(1), batch(3), "commit"]],
  [0, ["insert into t values (7)", "insert into t values (8)"]],
])("batches are said %i times to be one transaction: %j", async (times, queries) => {
  await outsider.query("insert into t select generate_series(1, 6)");
  const { said } = await guarded(script(...queries));
  expect(said).toEqual(
    Array(times).fill(expect.stringMatching(/one transaction[^]*without guard/)),
  );
});

describe("the gate's further runs", () => {
  test("run the tool again if the rows that it read have changed", async () => {
    const copyRows = async (open) => {
      const one = await open();
      for (const n of await column("table t", one))
        await one.query("insert into t values ($1)", [-n]);
      await one.query("comment on table t is 'copied'");
    };
    const between = (purpose) => purpose === "real" && outsider.query("insert into t values (5)");
    expect(await guarded(copyRows, { between })).toMatchObject({ runs: 2, failure: undefined });
    expect(await stored()).toEqual([-5, 5]);
  });

  test("fail if the tool then does less", async () => {
    const input = ["select count(*) from t", "insert into t values (1)"];
    const between = (purpose) => purpose === "real" && outsider.query("insert into t values (5)");
    const { failure } = await guarded((open) => script(...input.splice(0))(open), { between });
    expect(failure.code).toBe("GUARD_NOT_REPEATABLE");
  });

  test("keep the tool waiting through a lock timeout, which it cannot lift", async () => {
    await outsider.query("begin; lock child");
    const between = (purpose) => purpose === "real" && outsider.query("commit");
    const { value, runs } = await guarded(
      script("set lock_timeout = 0", "insert into t values (1)", "alter table child add m int"),
      { between },
    );
    expect([value[2][1][0][0], runs, await stored()]).toEqual(["ALTER", 1, [1]]);
  });

  test("let views step aside, and forget it when the tool rolls back", async () => {
    await outsider.query(
      "alter table t add name varchar(9), add spare int; create view other.v as select name, spare from t",
    );
    const { failure } = await guarded(
      script("begin", "alter table t drop spare", "rollback", "alter table t alter name type text"),
    );
    expect(failure).toBeUndefined();
    expect(
      await column(
        "select atttypid::regtype::text from pg_attribute where attrelid = 'other.v'::regclass order by attnum",
      ),
    ).toEqual(["text", "integer"]);
  });
});
