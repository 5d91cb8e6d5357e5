import { rmSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { buildSchema } from "graphql";
import { loadPluginFolder } from "../../src/schema/plugin-folder.ts";
import { createFolder, repository } from "../support/files.ts";
import { internalToken } from "../support/gateway.ts";
import { createLaboratory } from "../support/project.ts";

const CONTRACT = "test/contract/v1/schema.graphql";

const IMPORTS = `
  import { context, lambda } from "postgraphile/grafast";
  import { extendSchema } from "postgraphile/utils";`;

/** A plugin whose field answers with its own name and the caller's partner. */
const plugin = (field) => `extendSchema({
  typeDefs: "extend type Query { ${field}: String }",
  objects: { Query: { plans: {
    ${field}: () => lambda(context().get("claims"), (claims) => "${field} " + (claims.partner_id ?? "staff")),
  } } },
})`;

let laboratory, gateway, staff, partner;

beforeAll(async () => {
  laboratory = await createLaboratory({
    "package.json": '{ "type": "module" }',
    "stillgate.config.js": `${IMPORTS}
      export default { endpoints: {
        internal: { plugins: [${plugin("fromConfig")}], presets: [{ plugins: [${plugin("fromPreset")}] }] },
        v1: { pluginFolder: "plugins", directiveTags: ["pii", "unit", "no name"] },
      } };`,
    "plugins/greeting.js": `${IMPORTS} export default ${plugin("greeting")};`,
    "plugins/typed.ts": `${IMPORTS} export default ${plugin("typed")} as object;`,
    "plugins/_helper.js": "export const notAPlugin = 1;",
    "plugins/greeting.test.js": "throw new Error();",
    "plugins/README.md": "",
  });
  symlinkSync(join(repository, "node_modules"), join(laboratory.dir, "node_modules"));
  await laboratory.database.query(`
    grant insert, update, delete on api_v1.assays to api_partner;
    create view api_v1.couriers as select 1 as id;
    comment on view api_v1.couriers is E'@primaryKey id\\n@pii';
    create function api_v1.weight(courier api_v1.couriers) returns integer language sql stable return 80;
    comment on function api_v1.weight is '@unit "kg"';
    alter view api_v1.couriers owner to api_owner;
    grant select on api_v1.couriers to api_partner;`);
  gateway = await laboratory.apart.serve();
  staff = gateway.internal(await internalToken());
  partner = gateway.partner((await laboratory.createKey(2)).key);
});

test("an endpoint has its own plugins and presets, and no other's", async () => {
  expect((await staff("{ fromConfig fromPreset }")).data).toEqual({
    fromConfig: "fromConfig staff",
    fromPreset: "fromPreset staff",
  });
  expect((await staff("{ greeting }")).text).toContain("Cannot query field");
});

test("a plugin's field on v1 is invisible until it is frozen", async () => {
  expect((await partner("{ greeting }")).text).toContain("Cannot query field");
  expect((await partner('{ __type(name: "Query") { fields { name } } }')).text).not.toContain(
    "greeting",
  );

  const frozen = await laboratory.apart.run(["freeze"]);
  expect(frozen).toMatchObject({
    code: 0,
    output: expect.stringContaining('"no name" is left out'),
  });
  expect(await laboratory.apart.run(["reload"])).toMatchObject({ code: 0 });
  expect((await partner("{ greeting typed }")).data).toEqual({
    greeting: "greeting 2",
    typed: "typed 2",
  });
});

test("v1 has no generated mutations, whatever is granted", () => {
  const mutations = buildSchema(laboratory.read(CONTRACT)).getMutationType().getFields();
  expect(Object.keys(mutations)).toEqual([
    "recordResult",
    "registerSample",
    "updateSampleStatus",
    "withdrawSample",
  ]);
});

test.each([
  "directive @pii(value: String) on FIELD_DEFINITION | OBJECT",
  "contactEmail: String @pii",
  "type Courier implements Node @pii",
  'weight: Int @unit(value: "\\"kg\\"")',
])("the contract carries custom tags as directives: %s", (line) => {
  expect(laboratory.read(CONTRACT)).toContain(line);
});

test("a frozen field's plugin cannot be removed", async () => {
  const contract = laboratory.read(CONTRACT);
  rmSync(join(laboratory.dir, "plugins/greeting.js"));
  const refusal = { code: 3, output: expect.stringContaining("greeting") };
  expect(await laboratory.apart.run(["freeze"])).toMatchObject(refusal);
  expect(laboratory.read(CONTRACT)).toBe(contract);

  const reloaded = await laboratory.apart.run(["reload"]);
  expect(reloaded.code).not.toBe(0);
  expect(reloaded.output).toContain("greeting");
  expect((await partner("{ greeting }")).data).toEqual({ greeting: "greeting 2" });
});

test.each([
  ["a missing folder", {}, /pluginFolder cannot be read/],
  [
    "no default export",
    { "plugins/a.mjs": "export const a = 1;" },
    /a\.mjs has no Graphile plugin/,
  ],
  ["null", { "plugins/a.mjs": "export default null;" }, /a\.mjs has no Graphile plugin/],
  ["a syntax error", { "plugins/a.mjs": "export default {" }, /a\.mjs cannot be loaded/],
])("a plugin folder with %s is refused by name", async (_, files, message) => {
  await expect(loadPluginFolder(createFolder(files), "plugins")).rejects.toThrow(message);
});
