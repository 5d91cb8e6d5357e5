import { execFile, execFileSync } from "node:child_process";
import { chmodSync, copyFileSync, readFileSync, statSync, chownSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, vi, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { guardCommand } from "../../src/guard/guard.ts";
import { createWithPgClient } from "../../src/postgres/adaptor.ts";
import { Canceller } from "../../src/postgres/cancel.ts";
import { connect, withClient } from "../../src/postgres/client.ts";
import { choosePort } from "../../src/postgres/embedded/postmaster.ts";
import { createPool } from "../../src/postgres/pool.ts";
import { Route } from "../../src/postgres/route.ts";
import { parseDatabaseUrl } from "../../src/postgres/url.ts";
import { toolOf } from "../guard/support.ts";
import { describeWith } from "../production/helpers.ts";
import { createFolder } from "../support/files.ts";
import { eventually } from "../support/process.ts";
import { findProgram, startPostgres, stopServices } from "../support/services.ts";
import { startTcpProxy } from "../support/tcp-proxy.ts";

afterAll(stopServices);

describe("a database URL", () => {
  const at = (host, port = 5432) => ({ host, port });

  test.each([
    ["postgres://a:1,[::1],b:2/db", { servers: [at("a", 1), at("::1"), at("b", 2)] }],
    ["postgres:///db?host=a,b&port=7", { servers: [at("a", 7), at("b", 7)], database: "db" }],
    ["postgres://%2Frun%2Fpg/my%2Fdb", { servers: [at("/run/pg")], database: "my/db" }],
    ["postgres://u%40x:p@ss%3A%e2%82%ac:100%@h", { user: "u@x", password: "p@ss:€:100%" }],
    [
      "postgres://u@h/a?user=v&password=a+b&dbname=c",
      { user: "v", password: "a+b", database: "c" },
    ],
    ["postgres://h?options=-c+a%3Db", { parameters: { options: "-c a=b" } }],
    ["postgres://h?sslMode=verify-full&schema=public", { sslMode: "verify-full" }],
    ["postgres://u:a#b@h/db#note", { password: "a#b", servers: [at("h")], database: "db" }],
    ["postgres://h?password=a#b&sslmode=require", { password: "a#b", sslMode: "require" }],
    [
      "postgres://h?pgbouncer=true&search_path=a&sslaccept=strict&sslsni=1&x-lock=1&hostaddr=::1",
      { servers: [at("h")] },
    ],
    ["postgres://h?ssl=true", { sslMode: "verify-full" }],
    ["postgres://h?sslmode=no-verify", { sslMode: "require" }],
    ["postgres://h?sslrootcert=system", { sslMode: "verify-full" }],
    ["postgres://h?sslrootcert=ca.pem", { sslMode: "require" }],
  ])("%s is read", (url, expected) => {
    expect(parseDatabaseUrl(url, {})).toMatchObject(expected);
  });

  test("goes over the PG variables, which fill in the rest", () => {
    const variables = { PGHOST: "other", PGPORT: "7", PGSSLMODE: "require" };
    expect(parseDatabaseUrl("postgres://h/db", variables)).toMatchObject({
      servers: [at("h", 7)],
      sslMode: "require",
    });
  });

  test.each([
    ["h?sslmode=required", "unknown sslmode"],
    ["h?sslmode=constructor", "unknown sslmode"],
    ["h?sslmode=require&sslrootcert=system", "needs sslmode=verify-full"],
    ["h?sslmode=prefer&sslnegotiation=direct", "needs sslmode=require"],
    ["h?target_session_attrs=master", "unknown target_session_attrs"],
    ["h?connect_timeout=5s", "whole number of seconds"],
    ["?host=a,b,c&port=1,2", "3 hosts, but 2 ports"],
    ["h?sslmod=require", "did you mean sslmode?"],
    ["h?ssl_mode=require", "did you mean sslmode?"],
    ["h?sslrootcret=ca.pem", "did you mean sslrootcert?"],
    ["h?require_auth=scram", "unknown require_auth"],
    ["h?require_auth=md5,!none", "some methods and not others"],
    ["h:70000", "malformed"],
  ])("postgres://%s is refused", (rest, problem) => {
    expect(() => parseDatabaseUrl(`postgres://${rest}`, {})).toThrow(problem);
  });

  test("a parameter that has no effect is named once, unless it is another tool's", () => {
    const write = vi.spyOn(process.stderr, "write").mockReturnValue(true);
    for (const name of ["a", "b"]) new Route("postgres://h?schema=a&requirepeer=b", { name });
    const lines = write.mock.calls.flat();
    write.mockRestore();
    expect(lines).toEqual([expect.stringContaining("requirepeer has no effect")]);
  });

  test("names a connection, but not one that others find by its name", async () => {
    const url = `${process.env.TEST_DATABASE_URL}?application_name=mine`;
    const nameOf = async (client) =>
      (await client.query("show application_name")).rows[0].application_name;
    const listener = await connect(url, "stillgate listener 1");
    expect([await withClient(url, nameOf), await nameOf(listener)]).toEqual([
      "mine",
      "stillgate listener 1",
    ]);
    await listener.end();
  });
});

describeWith("pg_basebackup", "with a private authority, a primary and a standby", () => {
  const folder = createFolder();
  const file = (name) => join(folder, name);
  const ports = {};
  let primary, standby;

  function certify(name, subject, ...more) {
    const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"];
    const files = ["-keyout", file(`${name}.key`), "-out", file(`${name}.crt`)];
    const args = ["req", "-x509", ...key, ...files, "-subj", `/CN=${subject}`, ...more];
    execFileSync("openssl", args, { stdio: "ignore" });
  }

  beforeAll(async () => {
    const signed = ["-CA", file("ca.crt"), "-CAkey", file("ca.key")];
    certify("ca", "authority");
    certify("other", "another authority");
    certify("server", "localhost", ...signed, "-addext", "subjectAltName=DNS:localhost");
    certify("client", "certified", ...signed);
    const lock = ["-in", file("client.key"), "-out", file("locked.key"), "-passout", "pass:open"];
    execFileSync("openssl", ["pkey", "-aes256", ...lock]);
    const authority = readFileSync(file("ca.crt"), "utf8");
    writeFileSync(file("windows.crt"), `\ufeff${authority.replaceAll("\n", "\r\n")}`);
    writeFileSync(file("utf16.crt"), authority, "utf16le");

    primary = await startPostgres();
    await primary.query(`create role secure login; create role plain login;
      create role certified login; create table notes (id int);
      set password_encryption = 'scram-sha-256'; create role scram login password 'secret'`);
    standby = await startPostgres({ standbyOf: primary.url });
    const [{ data_directory: data }] = await primary.query("show data_directory");
    for (const name of ["ca.crt", "server.crt", "server.key"]) {
      copyFileSync(file(name), join(data, name));
      chownSync(join(data, name), statSync(data).uid, statSync(data).gid);
      chmodSync(join(data, name), 0o600);
    }
    writeFileSync(
      join(data, "pg_hba.conf"),
      `hostssl all secure 127.0.0.1/32 trust
      hostnossl all plain 127.0.0.1/32 trust
      hostssl all certified 127.0.0.1/32 cert
      host all scram 127.0.0.1/32 scram-sha-256
      host all,replication postgres 127.0.0.1/32 trust\n`,
    );
    await primary.query("alter system set ssl_ca_file = 'ca.crt'");
    await primary.query("alter system set ssl = on");
    await primary.query("select pg_reload_conf()");
    await eventually(async () => (await primary.query("show ssl"))[0].ssl === "on");
    ports.primary = new URL(primary.url).port;
    ports.standby = new URL(standby.url).port;
    ports.dead = await choosePort();
  });

  const urlOf = (text) =>
    `postgres://${text}`
      .replace("?", "/postgres?")
      .replace(/\b(?<!=|-)(primary|standby|dead)\b/g, (name) => `127.0.0.1:${ports[name]}`)
      .replace("named", `localhost:${ports.primary}`)
      .replace(/\w+\.(crt|key)/g, file);

  const WHERE = `select case when pg_is_in_recovery() then 'standby' when ssl then 'TLS'
    else 'plain' end as place from pg_stat_ssl where pid = pg_backend_pid()`;
  const reach = (text) =>
    withClient(urlOf(text), async (client) => (await client.query(WHERE)).rows[0].place);

  test("guard takes a tool's plain connection on over TLS", async () => {
    const DATABASE_URL = urlOf("postgres@named?sslmode=verify-full&sslrootcert=ca.crt");
    const config = await loadConfig({
      dir: createFolder({ "db/.keep": "" }),
      environment: { DATABASE_URL },
    });
    const { words, runs } = await toolOf(async (open) => (await (await open()).query(WHERE)).rows);
    await guardCommand(config, words, { check: true });
    expect(runs).toEqual([{ value: [{ place: "TLS" }] }]);
  });

  /** Each with where it leads or, if nowhere, what the hint says. */
  test.each([
    ["postgres@primary?sslmode=disable", "plain"],
    ["postgres@primary?sslmode=allow", "plain"],
    ["secure@primary?sslmode=allow", "TLS"],
    ["secure@primary?", "TLS"],
    ["postgres@primary?sslmode=prefer", "TLS"],
    ["plain@primary?sslmode=prefer", "plain"],
    ["postgres@standby?sslmode=prefer", "standby"],
    ["secure@primary?sslmode=require", "TLS"],
    ["secure@primary?sslmode=verify-ca&sslrootcert=ca.crt", "TLS"],
    ["secure@named?sslmode=verify-full&sslrootcert=ca.crt", "TLS"],
    ["certified@primary?sslmode=require&sslcert=client.crt&sslkey=client.key", "TLS"],
    ["certified@primary?sslcert=client.crt&sslkey=locked.key&sslpassword=open", "TLS"],
    ["secure@primary?sslmode=verify-ca&sslrootcert=windows.crt", "TLS"],
    ["scram:secret@primary?sslmode=require&channel_binding=require", "TLS"],
    ["postgres@dead,primary?sslmode=disable", "plain"],
    ["postgres@standby,primary?target_session_attrs=any", "standby"],
    ["postgres@standby,primary?target_session_attrs=read-write&sslmode=prefer", "TLS"],
    ["postgres@primary,standby?target_session_attrs=standby", "standby"],
    ["postgres@primary,dead?target_session_attrs=prefer-standby&sslmode=disable", "plain"],
    ["secure@primary?sslmode=disable", /pg_hba.conf/],
    ["postgres@standby?sslmode=require", /Turn ssl on/],
    ["secure@primary?sslmode=require&sslrootcert=other.crt", /sslrootcert=FILE/],
    ["secure@primary?sslmode=verify-ca", /sslrootcert=FILE/],
    ["secure@named?sslmode=verify-full", /sslrootcert=FILE/],
    ["secure@named?sslmode=verify-full&sslrootcert=system", /sslrootcert=FILE/],
    ["secure@primary?sslmode=verify-full&sslrootcert=ca.crt", /name that the certificate has/],
    ["secure@primary?sslmode=verify-ca&sslrootcert=missing.crt", /path of a PEM file/],
    ["secure@primary?sslmode=verify-ca&sslrootcert=utf16.crt", /save it as ASCII/],
    ["certified@primary?sslcert=client.crt&sslkey=locked.key&sslpassword=x", /sslpassword/],
    ["certified@primary?sslmode=require", /sslcert=FILE/],
    ["scram:wrong@primary?sslmode=prefer", /password in the URL/],
    ["scram:secret@primary?sslmode=disable&channel_binding=require", /SCRAM/],
    ["secure@primary?sslmode=require&channel_binding=require", /SCRAM/],
    ["postgres@dead,standby?target_session_attrs=primary", /every server of the cluster/],
    ["postgres@dead?", /server is running/],
  ])("%s leads where it leads psql", async (text, expected) => {
    const psql = promisify(execFile)(findProgram("psql"), ["-XAtwc", WHERE, urlOf(text)]);
    const [ours, theirs] = await Promise.all([
      reach(text).catch(({ hint }) => hint),
      psql.then(({ stdout }) => stdout.trim()).catch(() => "nowhere"),
    ]);
    expect(ours).toMatch(expected);
    expect(theirs).toBe(typeof expected === "string" ? expected : "nowhere");
  });

  // Not beside psql, which knows it only from version 16.
  test.each([
    ["scram:secret@primary?sslmode=require&require_auth=md5,scram-sha-256", "TLS"],
    ["scram:secret@primary?sslmode=require&require_auth=!none", "TLS"],
    ["secure@primary?sslmode=require&require_auth=none", "TLS"],
    ["secure@primary?sslmode=require&require_auth=scram-sha-256", /require_auth/],
    ["scram:secret@primary?sslmode=require&require_auth=!scram-sha-256", /require_auth/],
  ])("%s is held to its methods", async (text, expected) => {
    expect(await reach(text).catch(({ hint }) => hint)).toMatch(expected);
  });

  test("sslrootcert=system trusts what the system does", async () => {
    const client = new URL("../../src/postgres/client.ts", import.meta.url);
    const url = urlOf("secure@named?sslrootcert=system");
    const program = `import("${client}").then((m) => m.withClient("${url}", () => console.log("in")))`;
    const env = { SSL_CERT_FILE: file("ca.crt") };
    const { stdout } = await promisify(execFile)(process.execPath, ["-e", program], { env });
    expect(stdout).toBe("in\n");
  });

  test("of several hosts, the one that takes writes is preferred", async () => {
    expect(await reach("postgres@standby,primary?")).toBe("plain");
    expect(await reach("postgres@standby,dead?")).toBe("standby");
  });

  test("a query is cancelled over TLS too, on the host that runs it", async () => {
    const url = urlOf(
      "certified@dead,primary?sslmode=require&sslcert=client.crt&sslkey=client.key",
    );
    const pool = createPool(url, "test", { size: 1, waitMs: 30_000 }, 600_000);
    const lend = createWithPgClient(pool, { prepare: true });
    const canceller = new Canceller();
    const sleeping = lend(
      {},
      (client) => client.query({ text: "select pg_sleep(600)" }),
      canceller,
    );
    const asleep = "select from pg_stat_activity where wait_event = 'PgSleep'";
    await eventually(async () => (await primary.query(asleep)).length === 1);
    canceller.cancel();
    await expect(sleeping).rejects.toMatchObject({ code: "57014" });
    expect(pool.totalCount).toBe(0);
    await pool.end();
  });

  test("a pool that a failover left on the standby finds the primary, under traffic", async () => {
    const address = await startTcpProxy(standby.url);
    const pool = createPool(address.url, "test", { size: 2, waitMs: 30_000 }, 30_000);
    const lend = createWithPgClient(pool, { prepare: true });
    const run = (text) => lend({}, (client) => client.query({ text }));
    await expect(run("insert into notes values (1)")).rejects.toMatchObject({
      code: "DATABASE_UNAVAILABLE",
    });
    expect((await run(WHERE)).rows).toEqual([{ place: "standby" }]);

    address.target = new URL(primary.url);
    await eventually(async () => (await run(WHERE)).rows[0].place === "plain");
    expect((await run("insert into notes values (1)")).rowCount).toBe(1);
    await pool.end().then(address.close);
  });
});
