// The development loop of docs/guard.md, with Prisma, on a project from `init --from-schema`.
import assert from "node:assert/strict";
import { psql, server, write } from "./project.js";
import { prismaProject } from "./tools.js";

const models = (note) => `
enum Status {
  open
  paid
}
model Order {
  id       Int    @id @default(autoincrement())
  tenantId Int    @map("tenant_id")
  status   Status @default(open)
  ${note}
  @@map("orders")
}`;

const shadows = () =>
  psql(server, "-c", "select count(*) from pg_database where datname ~ '^prisma_migrate_shadow'");

export function tryLoop({ dir, run, stillgate, query, dump, makeEmpty }) {
  const guard = (line, exitCode) => stillgate(["guard", ...line.split(" ")], { exitCode }).printed;
  const assertServes = (type) =>
    assert.equal(
      query(`select format_type(atttypid, atttypmod), (select count(*) from pg_policy where polname = 'partner_rows')
        from pg_attribute where attrelid = 'api_v1.orders'::regclass and attname = 'note'`),
      `${type}|1`,
    );
  const shadowsBefore = shadows();

  write(dir, prismaProject(models("note String? @db.VarChar(10)")));
  run("prisma migrate dev --name first --skip-generate".split(" "));
  query("insert into orders (tenant_id, note) values (1, 'fragile'), (2, 'late')");
  stillgate("init --from-schema public --tenant-column tenant_id --writable orders".split(" "));
  stillgate(["migrate"]);
  stillgate("keys create --partner 1".split(" "));

  write(dir, prismaProject(models("note String? @db.VarChar(200)")));
  guard("--dev -- prisma migrate dev --name widen --skip-generate");
  assertServes("character varying(200)");
  assert.equal(shadows(), shadowsBefore);
  console.log("loop: `migrate dev` widened a served column");

  const before = dump();
  assert.match(guard("-- prisma migrate reset --force --skip-generate", 3), /guard --reset --/);
  assert.equal(dump(), before);
  guard("--reset -- prisma migrate reset --force --skip-generate");
  assertServes("character varying(200)");
  assert.equal(query("select count(*) from orders"), "0");
  console.log("loop: `migrate reset` was refused, and with --reset it left v1 whole");

  makeEmpty();
  guard("-- prisma migrate deploy");
  assertServes("character varying(200)");
  console.log("loop: `migrate deploy` built an empty database");

  const pullRequest = "prisma/migrations/99999999999999_next/migration.sql";
  const built = dump();
  for (const [sql, exitCode] of [
    [`ALTER TABLE "orders" ADD COLUMN "memo" TEXT;`, 0],
    [`ALTER TABLE "orders" DROP COLUMN "note";`, 3],
  ]) {
    write(dir, { [pullRequest]: sql });
    guard("--check --no-copy --no-strict -- prisma migrate deploy", exitCode);
    assert.equal(dump(), built);
  }
  console.log("loop: --check passed one pull request, and failed another");
}
