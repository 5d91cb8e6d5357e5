import { execFileSync } from "node:child_process";
import { chmodSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { parse } from "yaml";
import { initStarter } from "../../src/init/starter.ts";
import { withClient } from "../../src/postgres/client.ts";
import { describeWith } from "../production/helpers.ts";
import { createFolder, repository, writeFiles } from "../support/files.ts";
import { CLI_ENV, startProcess } from "../support/process.ts";
import { findProgram, startPostgres, stopServices } from "../support/services.ts";
import { adopt, createExisting } from "./support.ts";

const WORKFLOW = ".github/workflows/stillgate.yml";
const read = (...path) => readFileSync(join(...path), "utf8");

afterAll(stopServices);

test("init writes the workflow that ops/ has", async () => {
  const dir = createFolder();
  await initStarter(dir);
  expect(read(dir, WORKFLOW)).toBe(read(repository, "ops/ci/check.yml"));
});

/** A repository in which `npm ci` has run. The stand-in for Prisma runs each file once. */
function createRepository(files = {}) {
  const programs = {
    "node_modules/.bin/stillgate": `exec '${process.execPath}' '${join(repository, "src/cli/bin.ts")}' "$@"`,
    "node_modules/.bin/prisma": `for file in prisma/migrations/*.sql; do
      [ "$(psql -Atc "select to_regclass('ran_$(basename $file .sql)') is null")" = f ] ||
        psql -v ON_ERROR_STOP=1 -f $file -c "create table ran_$(basename $file .sql) ()" || exit 1
    done`,
  };
  const top = createFolder({
    ...files,
    "package.json": "{}",
    ".gitignore": "node_modules\n.stillgate\n",
  });
  for (const [path, script] of Object.entries(programs)) {
    writeFiles(top, { [path]: `#!/bin/sh\n${script}\n` });
    chmodSync(join(top, path), 0o755);
  }
  const git = (...args) =>
    execFileSync("git", ["-c", "user.name=Test", "-c", "user.email=test@example.com", ...args], {
      cwd: top,
      encoding: "utf8",
    }).trim();
  git("init", "--quiet");
  const commit = (more = {}) => {
    writeFiles(top, more);
    git("add", "--all");
    git("commit", "--quiet", "--message", "Change");
    return git("rev-parse", "HEAD");
  };
  return { top, commit };
}

/** Runs steps as GitHub does, on a server of their own: roles that exist would not be the owner's. */
async function createRunner(top, base) {
  const job = parse(read(top, WORKFLOW)).jobs.check;
  const server = await startPostgres();
  await withClient(server.url, (client) =>
    client.query("alter role postgres password 'throw-away'"),
  );
  const scratch = createFolder({ env: "" });
  const { host } = new URL(server.url);

  const runStep = async ({ run, env }) => {
    const exported = [...read(scratch, "env").matchAll(/^(\w+)=(.*)$/gm)].map((m) => m.slice(1));
    const variables = Object.entries({ ...job.env, ...env, BASE: base }).map(([name, value]) => [
      name,
      value.replace("127.0.0.1:5432", host),
    ]);
    const step = startProcess("bash", ["-e", "-c", run], {
      cwd: join(top, job.defaults.run["working-directory"]),
      env: {
        ...CLI_ENV,
        ...Object.fromEntries([...variables, ...exported]),
        PATH: `${dirname(findProgram("psql"))}:${CLI_ENV.PATH}`,
        HOME: scratch,
        npm_config_offline: "true",
        GITHUB_ENV: join(scratch, "env"),
        GITHUB_STEP_SUMMARY: join(scratch, "summary"),
      },
    });
    return { code: await step.exited, output: step.stdout + step.stderr };
  };
  const steps = job.steps.filter(({ name, run }) => name && run);
  for (const step of steps.slice(0, -1)) {
    const { code, output } = await runStep(step);
    if (code !== 0) throw new Error(`${step.name}:\n${output}`);
  }
  return () => runStep(steps.at(-1));
}

describeWith("pg_basebackup", "the workflow's steps", () => {
  test("compare the starter's answers on its seed", async () => {
    const { top, commit } = createRepository();
    await initStarter(top);
    const check = await createRunner(top, commit());
    commit({ "db/internal/V3__next.sql": "update internal.parcels set weight_grams = 1;" });
    expect(await check()).toEqual({ code: 3, output: expect.stringContaining("weightGrams") });
  });

  test("run an adopted project's own tool, and say that no answer was compared", async () => {
    const tables = "create table orders (id integer primary key, shop integer, total integer);";
    const { top, commit } = createRepository({ "prisma/migrations/1.sql": tables });
    const { env } = await createExisting(tables);
    await adopt({ dir: join(top, "partner-api"), env }, { tenantColumn: ["shop"] });
    const check = await createRunner(top, commit());

    commit({ "prisma/migrations/2.sql": "update orders set total = 0;" });
    expect(await check()).toEqual({ code: 0, output: expect.stringContaining("but not answers") });
    commit({ "prisma/migrations/2.sql": "alter table orders drop total;" });
    expect(await check()).toEqual({ code: 3, output: expect.stringContaining("total") });
  });
});
