import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { tools } from "./tools.js";

const repository = join(import.meta.dirname, "../..");
const modules = join(import.meta.dirname, "node_modules");
const server = process.env.TEST_DATABASE_URL;
const database = `guard_${randomBytes(6).toString("hex")}`;
const url = Object.assign(new URL(server), { pathname: database }).href;
const project = mkdtempSync(join(tmpdir(), "stillgate-guard-"));

const output = (program, ...args) => execFileSync(program, args, { encoding: "utf8" }).trim();
const query = (sql, on = url) => output("psql", on, "-XAtqc", sql);
/** The schema and every row. The positions of sequences, and pg_dump's random key, are left out. */
const dump = () =>
  output("pg_dump", url).replace(/^(SELECT pg_catalog\.setval|\\(un)?restrict).*/gm, "");

function stillgate(args, { cwd = project, exitCode = 0 } = {}) {
  const cli = join(repository, "src/cli/bin.ts");
  const PATH = join(modules, ".bin") + delimiter + process.env.PATH;
  const { status, stdout, stderr } = spawnSync(process.execPath, [cli, "--dir", project, ...args], {
    cwd,
    env: { PATH, DATABASE_URL: url },
    encoding: "utf8",
  });
  assert.equal(status, exitCode, `stillgate ${args.join(" ")}\n${stdout}\n${stderr}`);
  return stdout + stderr;
}

function write(folder, files) {
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
}

function tryTool(name, { command, history, accepted, refused }) {
  const cwd = join(project, name);
  write(cwd, accepted);
  stillgate(["guard", "--", ...command], { cwd });
  assert.equal(query(`select count(*) from ${history}`), "1");
  query(`select by_${name.replaceAll("-", "_")} from internal.parcels`);

  const before = dump();
  write(cwd, refused);
  const printed = stillgate(["guard", "--", ...command], { cwd, exitCode: 3 });
  assert.match(printed, /Refused[^]*overrides/);
  assert.equal(dump(), before);
}

query(`create database ${database}`, server);
try {
  for (const folder of ["db", "test"]) {
    cpSync(join(repository, "templates/starter", folder), join(project, folder), {
      recursive: true,
    });
  }
  symlinkSync(modules, join(project, "node_modules"));
  stillgate(["migrate"]);
  output("psql", url, "-Xqf", join(project, "db/seed.sql"));
  const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(tools);
  for (const name of chosen) {
    assert(Object.hasOwn(tools, name), `The tools are: ${Object.keys(tools).join(", ")}`);
    tryTool(name, tools[name]);
    console.log(`${name}: one change committed, and one was refused and left no trace`);
  }
} finally {
  query(`drop database ${database} with (force)`, server);
  rmSync(project, { recursive: true });
}
