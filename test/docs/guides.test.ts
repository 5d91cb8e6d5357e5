import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, test } from "vitest";
import { withClient } from "../../src/postgres/client.ts";
import { describeWith } from "../production/helpers.ts";
import { createFolder, repository } from "../support/files.ts";
import { eventually } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";
import { startPostgres, stopServices } from "../support/services.ts";
import { createReader, stepsOf } from "./reader.ts";

afterAll(stopServices);

describe("on the laboratory", () => {
  let lab, expectToWork;

  // `npm start` gets a database that is migrated already. test/cli has the embedded one.
  beforeAll(async () => {
    lab = await createLaboratory();
    expectToWork = await createReader(lab.dir, lab.env);
  });

  /** A reload can wait for the gate's locks, and a gate that is waited for cuts its refusal short. */
  function reloaded() {
    const behind = `select from stillgate.gateways g, stillgate.state s
      where g.reload_generation < s.reload_generation`;
    return eventually(() =>
      withClient(lab.database.url, async (client) => (await client.query(behind)).rowCount === 0),
    );
  }

  test.each(stepsOf("tutorial.md", "retries.md"))("%s works as written", async (_, blocks) => {
    await expectToWork(blocks);
    await reloaded();
  });
});

// The guides name their databases and roles, so they get a server of their own.
describeWith("initdb", "on the shop", () => {
  let expectToWork;

  beforeAll(async () => {
    const server = await startPostgres();
    await server.query("create role reader login createrole createdb");
    const dir = createFolder({ "shop.sql": readFileSync(join(repository, "docs/shop.sql")) });
    const { hostname, port } = new URL(server.url);
    expectToWork = await createReader(dir, { PGHOST: hostname, PGPORT: port, PGUSER: "reader" });
  });

  test.each(stepsOf("launch.md", "change-the-database.md", "versions.md", "production.md"))(
    "%s works as written",
    (_, blocks) => expectToWork(blocks),
  );
});
