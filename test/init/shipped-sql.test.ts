import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { checksumOf } from "../../src/migrate/files/checksum.ts";
import { repository } from "../support/files.ts";

const read = (path) => readFileSync(join(repository, path), "utf8");

test("no grant goes to current_user, which restarts a server that has supautils", () => {
  const files = globSync(
    ["{src,templates,db,ops}/**/*.{ts,sql,yml,yaml}", "examples/*/db/**/*.sql"],
    { cwd: repository },
  );
  const unnamed = /\bgrant\s[^;]*?\bto\s+(current_user|current_role|session_user)\b/i;
  expect(files).toContain("ops/roles.sql");
  expect(files.filter((path) => unnamed.test(read(path)))).toEqual([]);
});

test("the laboratory's first migration has the checksum that its databases recorded", () => {
  expect(checksumOf(read("db/internal/V1__roles_and_schemas.sql"))).toBe(-485803826);
});
