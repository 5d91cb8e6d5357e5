// The two promises of CONTRIBUTING.md, held to each release that record.ts has kept.
import { cpSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { createDatabase } from "../support/database.ts";
import { createFolder, repository } from "../support/files.ts";
import { readResponse } from "../support/gateway.ts";
import { drive, RETRIED } from "./driver.ts";
import { namesIn } from "./names.ts";
import { runSession, SHOP } from "./session.ts";

const releases = globSync("*/stored.json", { cwd: import.meta.dirname }).map(dirname);
const missing = (released, today) => released.filter((line) => !today.includes(line));

describe.each(releases)("release %s", (release) => {
  const pathTo = (name) => join(import.meta.dirname, release, name);
  const read = (name) => readFileSync(pathTo(name), "utf8");
  const lines = (name) => read(name).trimEnd().split("\n");
  const { keys, retried, stored } = JSON.parse(read("stored.json"));
  let database, project, gateway;

  const ask = async (...request) => readResponse(await gateway.post(...request));

  beforeAll(async () => {
    database = await createDatabase();
    await database.query(read("database.sql"));
    project = await drive(repository, createFolder(), database.url);
    cpSync(pathTo("project"), project.dir, { recursive: true });
    gateway = await project.serve();
  });

  afterAll(() => gateway?.close());

  test("every command, flag, config key, variable, export and metric is still there", async () => {
    expect(missing(lines("names.txt"), await namesIn(repository))).toEqual([]);
  });

  // Before any command, which might upgrade the store: replicas may be replaced first.
  test("its keys keep their rights, and its deprecation is announced", async () => {
    const query = "{ partners { nodes { name } } }";
    const { data, headers } = await ask("/v1/graphql", keys.plain, query);
    expect(data.partners.nodes).toEqual([{ name: "Book shop" }]);
    expect(headers.get("sunset")).toBe("Thu, 01 Jan 2099 00:00:00 GMT");
    const limited = await ask("/v2/graphql", keys.limited, query);
    expect(limited.data.partners.nodes).toEqual([{ name: "Tea shop" }]);
    expect((await ask("/v1/graphql", keys.limited, query)).status).toBe(403);
    expect((await ask("/v2/graphql", keys.limited, "mutation { __typename }")).status).toBe(403);
    expect((await ask("/v1/graphql", keys.revoked, query)).status).toBe(401);
  });

  test("its values keep their bytes, and its cursors lead to the same pages", async () => {
    const { token } = (await project.stillgate("token")).json;
    for (const { path, query, data } of lines("answers.jsonl").map((line) => JSON.parse(line))) {
      const { text } = await ask(path, path === "/graphql" ? token : keys.plain, query);
      expect({ query, ...JSON.parse(text) }).toMatchObject({ query, data });
      expect(text).toContain(JSON.stringify(data));
    }
  });

  // The first release had no Idempotency-Key.
  if (retried) {
    test("a mutation that it answered is not run again", async () => {
      const { text, headers } = await ask("/v1/graphql", keys.plain, ...RETRIED);
      expect([text, headers.get("idempotent-replayed")]).toEqual([retried, "true"]);
    });
  }

  test("its contracts hold, and freezing them again changes nothing", async () => {
    expect(await project.stillgate("check")).toMatchObject({
      code: 0,
      json: { versions: ["v1", "v2"] },
    });
    expect(await project.stillgate("freeze v1")).toMatchObject({ json: { state: "unchanged" } });
  });

  test("migrating it runs and publishes nothing, and loses no key, call or history", async () => {
    const { code, json } = await project.stillgate("migrate");
    expect({ code, ...json }).toMatchObject({ code: 0, applied: [], published: [] });
    const now = async (line) => (await project.stillgate(line)).json;
    const unused = stored["keys list"].map((key) => ({ ...key, lastUsedAt: undefined }));
    expect(await now("keys list")).toMatchObject(JSON.parse(JSON.stringify(unused)));
    expect(await now("migrate info")).toMatchObject(stored["migrate info"]);

    const { rows } = await now("usage --daily");
    const isLost = ({ version, partner, field, day, calls }) =>
      !rows.some(
        (row) =>
          [row.version, row.partner, row.field, row.day].join() ===
            [version, partner, field, day].join() && row.calls >= calls,
      );
    expect(stored["usage --daily"].rows.filter(isLost)).toEqual([]);
  });

  test("every command keeps its exit codes and its --json keys", async () => {
    const shop = await createDatabase();
    await shop.query(SHOP);
    const newcomers = [
      await drive(repository, createFolder(), shop.url),
      await drive(repository, createFolder(), shop.url),
    ];
    const today = await runSession(project, gateway, keys.plain, newcomers);
    expect(missing(lines("session.txt"), today)).toEqual([]);
  }, 300_000);
});
