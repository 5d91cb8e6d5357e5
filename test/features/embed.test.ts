import { once } from "node:events";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { WebSocket } from "ws";
import { graphqlClient, internalToken, JWT_SECRET } from "../support/gateway.ts";
import { startProcess } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";

const SECRETS = [JWT_SECRET, "the second gateway has a secret of its own"];
const VIEW = `
  create view internal.notes as select 1 as id;
  grant select, insert on internal.notes to internal_user;
  create trigger write instead of insert on internal.notes
    for each row execute function suppress_redundant_updates_trigger();`;

let laboratories, host, started, staff;

beforeAll(async () => {
  laboratories = [await createLaboratory(), await createLaboratory()];
  for (const { database } of laboratories) await database.query(VIEW);
  const [first, second] = laboratories.map(({ dir, database }, index) => ({
    dir,
    logLevel: "silent",
    database: { url: database.url },
    endpoints: { internal: { jwt: { secret: SECRETS[index] } } },
  }));
  Object.assign(second.endpoints.internal, { naming: "v4", writableViews: true });
  second.endpoints.v1 = { limits: { requestsPerMinute: 1 } };

  const args = [join(import.meta.dirname, "host.ts"), JSON.stringify([first, second])];
  host = startProcess(process.execPath, args, {
    env: {},
    stdio: ["ignore", "pipe", "pipe", "ipc"],
  });
  started = JSON.parse(await host.prints(/^\{"urls".*$/m));
  staff = await Promise.all(
    started.urls.map(async (url, index) =>
      graphqlClient(`${url}/graphql`, await internalToken({}, SECRETS[index])),
    ),
  );
});

test("it handles no signals, and leaves the host's console alone", () => {
  expect(started).toMatchObject({ handlers: [], isConsoleIntact: true });
  expect(new Set(host.stderr.trim().split("\n"))).toEqual(new Set(["the host's own"]));
});

test("two gateways in a process share no schema, data or secret", async () => {
  await laboratories[1].database.query("update internal.assays set name = 'Other' where id = 1");
  expect((await staff[0]("{ assay(id: 1) { name } }")).data.assay.name).not.toBe("Other");
  expect((await staff[1]("{ assayById(id: 1) { name } }")).data.assayById.name).toBe("Other");
  const stranger = graphqlClient(`${started.urls[1]}/graphql`, await internalToken());
  expect((await stranger("{ __typename }")).status).toBe(401);
});

test("nor keys or rate limits", async () => {
  const keys = await Promise.all(laboratories.map((each) => each.createKey(1)));
  const call = async (gateway, key) =>
    (await graphqlClient(`${started.urls[gateway]}/v1/graphql`, keys[key].key)("{ __typename }"))
      .status;
  expect([await call(0, 0), await call(0, 0), await call(0, 1)]).toEqual([200, 200, 401]);
  expect([await call(1, 1), await call(1, 1), await call(0, 0)]).toEqual([200, 429, 200]);
});

test("under a path of the host's, REST's links and OpenAPI's server lead back there", async () => {
  const headers = { authorization: `Bearer ${(await laboratories[0].createKey(1)).key}` };
  const base = `${started.urls[0]}/partners/eu/v1`;
  const { servers } = await (await fetch(`${base}/openapi.json`, { headers })).json();
  expect(servers).toEqual([{ url: base }]);
  const page = await fetch(`${base}/rest/samples?first=1&fields=id`, { headers });
  const [, next] = /^<(.*)>; rel="next"$/.exec(page.headers.get("link"));
  expect(next.split("&after=")[0]).toBe(`${base}/rest/samples?first=1&fields=id`);
  expect((await (await fetch(next, { headers })).json()).nodes).toEqual([{ id: 2 }]);
  const { detail } = await (await fetch(`${base}/rest/nothing`, { headers })).json();
  expect(detail).toContain(`${base}/openapi.json`);
});

test("a view with an INSTEAD OF trigger is read-only unless writableViews is set", async () => {
  const query = "{ __schema { mutationType { fields { name } } } }";
  const [standard, writable] = await Promise.all(staff.map((client) => client(query)));
  expect(standard.text).toContain("createAssay");
  expect(standard.text).not.toContain("createNote");
  expect(writable.text).toContain("createNote");
});

test("reload() rebuilds its own gateway, and gives the state of each endpoint", async () => {
  for (const { database } of laboratories) {
    await database.query(
      "create function internal.answer() returns int language sql stable return 42",
    );
  }
  host.child.send({ reload: 0 });
  const { reloaded } = JSON.parse(await host.prints(/^\{"reloaded".*$/m));
  expect(reloaded).toMatchObject([
    { name: "internal", state: "serving" },
    { name: "v1", state: "serving" },
  ]);
  expect((await staff[0]("{ answer }")).data).toEqual({ answer: 42 });
  expect((await staff[1]("{ answer }")).text).toContain("Cannot query field");
});

test("close() ends one gateway's sockets and connections, and the last lets the process exit", async () => {
  const socket = new WebSocket(`${started.urls[0]}/graphql`, "graphql-transport-ws");
  await once(socket, "open");
  const closed = once(socket, "close");
  host.child.send({ close: 0 });
  await host.prints(/"closed":0/);
  expect((await closed)[0]).toBe(1012);
  expect((await staff[1]("{ assayById(id: 1) { id } }")).data).toEqual({ assayById: { id: 1 } });

  host.child.send({ close: 1 });
  expect(await once(host.child, "exit")).toEqual([0, null]);
});
