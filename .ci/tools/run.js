import assert from "node:assert/strict";
import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { debianTools } from "./debian-tools.js";
import { tryLoop } from "./loop.js";
import { psql, repository, withProject, write } from "./project.js";
import { tools } from "./tools.js";

const all = { ...tools, ...debianTools };

function tryTool({ dir, url, stillgate, query, dump }, name) {
  const { command, environment, history, accepted, refused, newColumn, backfill } = all[name];
  const cwd = join(dir, name);
  const guard = (files, flags, exitCode) => {
    write(cwd, files);
    const options = { cwd, exitCode, environment: environment?.(url) };
    return stillgate(["guard", ...flags, "--", ...command], options);
  };
  guard(accepted, []);
  assert.equal(query(`select count(*) from ${history}`), "1");
  query(`select by_${name.replaceAll("-", "_")} from internal.parcels`);

  const before = dump();
  assert.match(guard(refused, [], 3).printed, /Refused[^]*overrides/);
  assert.equal(dump(), before);
  console.log(`${name}: one change committed, and one was refused and left no trace`);
  if (!backfill) return;

  for (const path of Object.keys(refused))
    rmSync(join(cwd, path.replace(/\/migration\.sql$/, "")), { recursive: true });
  for (const [files, expected] of [
    [newColumn, "nowhere"],
    [backfill, "on a private copy"],
  ]) {
    const { stdout, printed } = guard(files, ["--copy", "--json"]);
    const { rehearsed, applications } = JSON.parse(stdout);
    assert.deepEqual([rehearsed, applications], [expected, 1], printed);
  }
  assert.equal(
    query(`select bool_and(${name}_town is not distinct from destination) from internal.parcels`),
    "t",
  );
  assert.equal(query(`select count(*) from ${history}`), "3");
  console.log(`${name} with --copy: only the backfill needed a copy, and each change ran once`);
}

function tryTools(project, names) {
  const { dir, url, stillgate } = project;
  for (const folder of ["db", "test"])
    cpSync(join(repository, "templates/starter", folder), join(dir, folder), { recursive: true });
  stillgate(["migrate"]);
  psql(url, "-f", join(dir, "db/seed.sql"));
  for (const name of names) tryTool(project, name);
}

const chosen = process.argv.length > 2 ? process.argv.slice(2) : [...Object.keys(tools), "loop"];
const names = chosen.filter((name) => name !== "loop");
for (const name of names)
  assert(Object.hasOwn(all, name), `Choose among: ${Object.keys(all).join(", ")}, loop`);
if (names.length > 0) withProject((project) => tryTools(project, names));
if (chosen.includes("loop")) withProject(tryLoop);
