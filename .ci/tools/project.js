import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";

export const repository = join(import.meta.dirname, "../..");
const modules = join(import.meta.dirname, "node_modules");
export const server = process.env.TEST_DATABASE_URL;

const output = (program, ...args) => execFileSync(program, args, { encoding: "utf8" }).trim();
export const psql = (url, ...args) => output("psql", url, "-XAtq", "-vON_ERROR_STOP=1", ...args);

export function write(folder, files) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

/** An empty folder that has the tools, and an empty database, for as long as `work` takes. */
export function withProject(work) {
  const database = `guard_${randomBytes(6).toString("hex")}`;
  const url = Object.assign(new URL(server), { pathname: database }).href;
  const dir = mkdtempSync(join(tmpdir(), "stillgate-guard-"));
  const PATH = join(modules, ".bin") + delimiter + process.env.PATH;

  function run([program, ...args], { cwd = dir, exitCode = 0, environment } = {}) {
    // Prisma would ask for its latest version, and report its use.
    const env = { PATH, CHECKPOINT_DISABLE: "1", DATABASE_URL: url, ...environment };
    const { status, stdout, stderr } = spawnSync(program, args, { cwd, env, encoding: "utf8" });
    assert.equal(status, exitCode, `${args.join(" ")}\n${stdout}\n${stderr}`);
    return { stdout, printed: stdout + stderr };
  }
  const cli = [process.execPath, join(repository, "src/cli/bin.ts"), "--dir", dir];

  psql(server, "-c", `create database ${database}`);
  try {
    symlinkSync(modules, join(dir, "node_modules"));
    work({
      dir,
      url,
      run,
      stillgate: (args, options) => run([...cli, ...args], options),
      query: (sql) => psql(url, "-c", sql),
      /** The schema and every row, less the positions of sequences and pg_dump's random key. */
      dump: () =>
        output("pg_dump", url).replace(/^(SELECT pg_catalog\.setval|\\(un)?restrict).*/gm, ""),
      makeEmpty: () =>
        psql(server, "-c", `drop database ${database}`, "-c", `create database ${database}`),
    });
  } finally {
    psql(server, "-c", `drop database ${database} with (force)`);
    rmSync(dir, { recursive: true });
  }
}
