import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { divert } from "../../src/guard/environment/divert.ts";
import { createFolder } from "../support/files.ts";

const ADDRESS = { host: "127.0.0.1", port: 7, user: "owner", password: "new", database: "shop" };
const REAL = "postgresql://owner:old@localhost:5432/shop?schema=shop&sslmode=require";
const PROXY = "owner:new@127.0.0.1:7/shop";
const PLAIN = `postgres://${PROXY}?sslmode=disable`;
const empty = createFolder();
const run = (words, environment, dir = empty) =>
  divert({ words, environment }, ADDRESS, [REAL], dir);

test.each([
  [REAL, `postgresql://${PROXY}?schema=shop&sslmode=disable`],
  [
    "postgres://localhost/shop?sslrootcert=a&options=-c%20search_path%3Dapp&search_path=a,b",
    `postgres://${PROXY}?options=-c%20search_path%3Dapp&search_path=a,b&sslmode=disable`,
  ],
  ["postgresql+asyncpg://a:b@127.0.0.1/shop?ssl=require", `postgresql+asyncpg://${PROXY}`],
  ["postgres://app:p#/w@[::1]:6543/sh%6Fp", PLAIN],
  ["postgres:///other?host=/run/postgresql&dbname=shop", PLAIN],
  ["postgres://LOCALHOST", PLAIN],
  ["--url=postgres://localhost/shop", `--url=${PLAIN}`],
  ["psql 'postgres://localhost/shop' -f a.sql", `psql '${PLAIN}' -f a.sql`],
  [
    "jdbc:postgresql://localhost/shop?user=a&currentSchema=app",
    "jdbc:postgresql://127.0.0.1:7/shop?currentSchema=app&user=owner&password=new&sslmode=disable",
  ],
  [
    "host=localhost dbname = 'shop' password='a b;' options='-c a.b=c'",
    "host=127.0.0.1 port=7 dbname=shop user=owner password=new sslmode=disable options='-c a.b=c'",
  ],
  [
    "Server=localhost;Database=shop;User Id=a;SSL Mode=Require;Search Path=app",
    "Host=127.0.0.1;Port=7;Database=shop;Username=owner;Password=new;Search Path=app",
  ],
  ["postgres://pooler.example/shop", PLAIN.replace("shop", "stillgate_in_doubt")],
  ["postgres://localhost/shadow", undefined],
  ["host=localhost dbname=shadow", undefined],
  ["mysql://localhost/shop", undefined],
  ["--database=shop", undefined],
])("a variable or an argument %s becomes %s", async (text, expected = text) => {
  const { words, environment } = await run([text], { OTHER: text });
  expect([words[0], environment.OTHER]).toEqual([expected, expected]);
});

test("DATABASE_URL keeps its own parameters, and {url} has the owner's", async () => {
  const { words, environment } = await run(["{url}"], { DATABASE_URL: "postgres://a/b?c=d" });
  expect([words[0], environment.DATABASE_URL]).toEqual([
    `postgresql://${PROXY}?schema=shop&sslmode=disable`,
    `postgres://${PROXY}?c=d&sslmode=disable`,
  ]);
});

test("what .env files say of the database is set beforehand, and nothing else", async () => {
  const dir = createFolder();
  mkdirSync(join(dir, "prisma"));
  const url = "postgres://localhost/shop";
  const files = {
    ".env": `NAME=shop\nDIRECT_URL="postgres://localhost/\${NAME}"\nSET=${url}\nLOOP=$LOOP`,
    "prisma/.env": `DATABASE_URL=${url}?schema=a`,
    "prisma/ci.env": `NAMED=${url}`,
    ".env.example": `SAMPLE=${url}`,
  };
  for (const [path, text] of Object.entries(files)) writeFileSync(join(dir, path), text);
  const { environment } = await run(["--env-file=prisma/ci.env"], { SET: "mine" }, dir);
  expect(Object.fromEntries(Object.entries(environment).filter(([n]) => !/^PG/.test(n)))).toEqual({
    DATABASE_URL: `postgres://${PROXY}?schema=a&sslmode=disable`,
    DIRECT_URL: PLAIN,
    NAMED: PLAIN,
    SET: "mine",
  });
});
