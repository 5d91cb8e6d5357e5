// A reload builds in steps, and every build remembers behaviours. Neither may change the schema.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import { afterAll, afterEach, beforeAll, beforeEach, expect, test } from "vitest";
import { GraphQLID, GraphQLNonNull, printSchema } from "graphql";
import { SchemaBuilder } from "postgraphile/graphile-build";
import { internalSettings, versionSettings } from "../../src/config/endpoints.ts";
import { loadConfig } from "../../src/config/config.ts";
import { buildEndpointSchema, withinTransaction } from "../../src/schema/build.ts";
import { Endpoint } from "../../src/endpoints/endpoint.ts";
import { capturingConsole } from "../../src/schema/plugins/diagnostics.ts";
import { leavesFirst } from "../../src/schema/type-order.ts";
import { connect, withRollback } from "../../src/postgres/client.ts";
import { createLog } from "../../src/telemetry/log.ts";
import { Metrics } from "../../src/telemetry/metrics.ts";
import { eventually } from "../support/process.ts";
import { createLaboratory } from "../support/project.ts";

const STOCK = { presets: [{ disablePlugins: ["StillgateRememberedBehaviorsPlugin"] }] };

let lab, config, client, settings, first;

const build = (name, { replaces, ...more } = {}) =>
  withRollback(client, () =>
    buildEndpointSchema(
      lab.dir,
      { ...settings[name], ...more },
      withinTransaction(client),
      replaces && leavesFirst(replaces),
    ),
  );
const isLetGo = (reference) => (runInNewContext("gc")(), !reference.deref());
const described = ({ schema, warnings }) => ({ sdl: printSchema(schema), warnings });

beforeAll(async () => {
  setFlagsFromString("--expose-gc");
  lab = await createLaboratory();
  config = await loadConfig({ dir: lab.dir, environment: lab.env });
  settings = { v1: versionSettings(config, "v1"), internal: internalSettings(config) };
  client = await connect(lab.database.url);
  await client.query("begin");
  first = { v1: (await build("v1")).schema, internal: (await build("internal")).schema };
});
beforeEach(() => client.query("savepoint test"));
afterEach(() => client.query("rollback to test"));
afterAll(() => client.end());

test.each([
  ["v1", "nothing has changed", "select"],
  ["v1", "a view has gone", "drop view api_v1.custody_events cascade"],
  [
    "internal",
    "tables come, go and change",
    `create table internal.racks (id int primary key, sample_id int references internal.samples);
     grant all on internal.racks to internal_user;
     drop table internal.custody_events cascade;
     alter table internal.samples rename name to title;
     comment on column internal.samples.barcode is '@behavior -orderBy -filterBy'`,
  ],
  [
    "internal",
    "a table is still there but hidden",
    "revoke all on internal.contacts from internal_user",
  ],
  ["internal", "a column's name spoils a type", 'alter table internal.contacts add "or" text'],
])("%s is rebuilt as PostGraphile alone would build it, when %s", async (name, _, change) => {
  await client.query(change);
  const rebuilt = await build(name, { replaces: first[name] });
  expect(described(rebuilt)).toEqual(described(await build(name, STOCK)));
});

test("a release of PostGraphile that renames what the steps use is built by its own call", async () => {
  const { prototype } = SchemaBuilder;
  const { initBuild, buildSchema } = prototype;
  delete prototype.initBuild;
  prototype.buildSchema = function (input) {
    return buildSchema.call(Object.assign(this, { initBuild }), input);
  };
  const rebuilt = await build("v1", { replaces: first.v1 }).finally(() =>
    Object.assign(prototype, { initBuild, buildSchema }),
  );
  expect(printSchema(rebuilt.schema)).toBe(printSchema(first.v1));
});

test("a build that fails for want of a type says why the type is missing", async () => {
  await client.query(`
    create type api_v1.spot as (x int, y int);
    comment on column api_v1.spot.y is '@name x';
    create view api_v1.racks as select 1 as id, null::api_v1.spot as spot;
    comment on view api_v1.racks is E'@primaryKey id\\n@subscription rackChanged racks';
    grant select on api_v1.racks to ${settings.v1.roles[0]}`);
  await expect(build("v1", { replaces: first.v1 })).rejects.toThrow(
    /RackChangedPayload.*naming conflict.*'x'/s,
  );
});

test("a type that nothing refers to any more does not linger by its interface", async () => {
  const crates = (isOffered) => {
    const init = (_, { registerObjectType, getTypeByName }) => {
      const spec = {
        interfaces: () => [getTypeByName("Node")],
        fields: { nodeId: { type: new GraphQLNonNull(GraphQLID) } },
      };
      registerObjectType("Crate", {}, () => spec, "the test");
      return _;
    };
    const GraphQLObjectType_fields = (fields, { getTypeByName }, { scope }) =>
      isOffered && scope.isRootQuery
        ? { ...fields, crate: { type: getTypeByName("Crate") } }
        : fields;
    return [{ name: "Crates", schema: { hooks: { init, GraphQLObjectType_fields } } }];
  };
  const before = await build("v1", { plugins: crates(true) });
  const after = await build("v1", { plugins: crates(false), replaces: before.schema });
  expect([before, after].map(({ schema }) => schema.getType("Crate")?.name)).toEqual([
    "Crate",
    undefined,
  ]);
});

test("the event loop turns while types are rebuilt", async () => {
  let turns = 0;
  const timer = setInterval(() => turns++, 1);
  const seen = new Set();
  const GraphQLObjectType = (type) => (seen.add(turns), type);
  const plugins = [{ name: "Watch", schema: { hooks: { GraphQLObjectType } } }];
  await build("internal", { replaces: first.internal, plugins }).finally(() =>
    clearInterval(timer),
  );
  expect(seen.size).toBeGreaterThan(1);
});

test("a preset that exports the schema to a file does so at each reload", async () => {
  const exportSchemaSDLPath = join(lab.dir, "v1.graphql");
  const presets = [{ schema: { exportSchemaSDLPath } }];
  const { schema } = await build("v1", { replaces: first.v1, presets });
  expect(readFileSync(exportSchemaSDLPath, "utf8")).toBe(`${printSchema(schema)}\n`);
});

test("a schema that has been replaced is let go", async () => {
  const services = { config, log: createLog("silent"), metrics: new Metrics() };
  const endpoint = new Endpoint(settings.v1, services);
  const served = [];
  for (let count = 0; count < 3; count++) {
    await endpoint.reload();
    served.push(new WeakRef(endpoint.current().live));
  }
  await endpoint.pools.close();
  await eventually(() => isLetGo(served[1]), { timeoutMs: 5000 });
  expect(served[2].deref()).toBe(endpoint.current().live);
});

test("a timer that was set during a build does not keep the build", async () => {
  let timer;
  const heard = new WeakRef(() => undefined);
  await capturingConsole(heard.deref(), async () => (timer = setTimeout(Date.now, 60_000)));
  await eventually(() => isLetGo(heard), { timeoutMs: 5000 }).finally(() => clearTimeout(timer));
  expect(heard.deref()).toBeUndefined();
});
