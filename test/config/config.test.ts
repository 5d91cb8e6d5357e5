import { expect, test } from "vitest";
import { loadConfig } from "../../src/config/config.ts";
import { internalSettings, versionSettings } from "../../src/config/endpoints.ts";
import { forServing } from "../../src/config/serving.ts";
import { createFolder, repository } from "../support/files.ts";
import { runCli, startProcess } from "../support/process.ts";

const SERVABLE = { DATABASE_URL: "postgres://127.0.0.1/none", JWT_SECRET: "x".repeat(32) };

const load = (file, environment = {}) =>
  loadConfig({ dir: createFolder({ "stillgate.config.json": JSON.stringify(file) }), environment });

test("a project needs no config file", async () => {
  const config = await loadConfig({ dir: createFolder(), environment: {} });
  expect(config).toMatchObject({ port: 4000, ops: { host: "127.0.0.1", port: 9464 } });
  expect(internalSettings(config)).toMatchObject({ path: "/graphql", schemas: ["internal"] });
  expect(versionSettings(config, "v1")).toMatchObject({
    path: "/v1/graphql",
    schemas: ["api_v1"],
    roles: ["api_partner"],
    limits: { requestsPerMinute: 600 },
  });
});

test("the environment goes over the file, and an empty variable counts as unset", async () => {
  const config = await load(
    { port: 1, ops: { port: 2 } },
    { PORT: "3", OPS_PORT: "", LOG_LEVEL: "WARN" },
  );
  expect(config).toMatchObject({ port: 3, ops: { port: 2 }, logLevel: "warn" });
});

test("a later version inherits all but its schema and path", async () => {
  const v1 = { schemas: ["public"], path: "/old", limits: { depth: 3 } };
  const config = await load(
    { endpoints: { v1, v3: { limits: { depth: 4 } } } },
    { RATE_LIMIT: "7" },
  );
  expect(versionSettings(config, "v2")).toMatchObject({
    schemas: ["api_v2"],
    path: "/v2/graphql",
    limits: { depth: 3, requestsPerMinute: 7, pageSize: 100 },
  });
  expect(versionSettings(config, "v10").limits.depth).toBe(4);
});

test("JWT_SECRET does not switch on an internal endpoint that the file switched off", async () => {
  expect(
    internalSettings(await load({ endpoints: { internal: false } }, SERVABLE)),
  ).toBeUndefined();
});

test.each([
  [
    { prot: 1 },
    {},
    "prot: unknown key (stillgate.config.json:1). Use one of: host, port, logLevel,",
  ],
  [{ endpoints: { v1: { pool: { max: 1 } } } }, {}, "Use one of: size, waitMs, share."],
  [{ endpoints: { internal: { cookie: { x: 1 } } } }, {}, "Use one of: sameSite, secure."],
  [
    { endpoints: { internal: { limits: { depht: 1 } } } },
    {},
    "endpoints.internal.limits.depht: unknown",
  ],
  [{ endpoints: { internal: { pool: { size: 0 } } } }, {}, "endpoints.internal.pool.size:"],
  [{ endpoints: { V1: {} } }, {}, "endpoints.V1: is not an endpoint"],
  [
    { endpoints: { v1: { corsOrigins: ["*"] } } },
    {},
    "endpoints.v1.corsOrigins.0: must be an origin",
  ],
  [
    { endpoints: { v1: { path: "/graphql" } } },
    {},
    "endpoints.v1.path: is also the path of internal",
  ],
  [{ endpoints: { v1: { roles: ["internal_user"] } } }, {}, "endpoints.v1.roles: must not"],
  [
    { endpoints: { v1: { jwt: { audience: "stillgate:internal" } } } },
    {},
    "v1.jwt.audience: must differ",
  ],
  [{}, { SHUTDOWN_DELAY_MS: "3000000000" }, "SHUTDOWN_DELAY_MS:"],
  [{}, { TRUST_PROXY: "true" }, "TRUST_PROXY: must be a number of hops, or CIDRs"],
  [{}, { PREPARED_STATEMENTS: "constructor" }, "PREPARED_STATEMENTS:"],
  [{}, { DATABASE_URL: "" }, "DATABASE_URL: is not set"],
  [{}, { JWT_SECRET: "" }, "JWT_SECRET: is not set"],
])("%j with %j is refused by name", async (file, environment, message) => {
  await expect(load(file, { ...SERVABLE, ...environment }).then(forServing)).rejects.toThrow(
    message,
  );
});

test.each(["p/hunter2", "123/hunter2", "123?hunter2"])(
  "a URL whose password %s is not escaped is refused by name, and not repeated",
  async (password) => {
    const loading = load({}, { DATABASE_URL: `postgres://user:${password}@db/lab` });
    await expect(loading).rejects.toThrow(/^(?!.*hunter2).*DATABASE_URL: is malformed/s);
  },
);

test.each([
  "postgres://user:p%23ss@db/lab",
  "postgres://user:p#ss@db/lab",
  "postgres://user:p@ss word@db/lab",
  "postgresql://user:password@/lab?host=/run/postgresql",
  "postgres:///lab?host=/run/postgresql&user=name@server",
  "postgres://%2Frun%2Fpostgresql/lab",
  "postgres://[::1]:5432",
])("%s is taken as it is", async (url) => {
  expect((await load({}, { DATABASE_URL: url })).database.url).toBe(url);
});

test("serve names every wrong key at once, exits 2, and repeats no secret", async () => {
  const wrong = {
    DATABASE_URL: "mysql://u:hunter2@db",
    JWT_SECRET: "hunter2",
    PORT: "http",
    RATE_LIMIT: "0",
  };
  const { code, output } = await runCli(["serve", "--dir", createFolder()], wrong);
  expect(code).toBe(2);
  for (const variable of Object.keys(wrong)) expect(output).toContain(`  ${variable}: `);
  expect(output).not.toContain("hunter2");
});

test("serve names the missing keys beside the wrong ones", async () => {
  const { output } = await runCli(["serve", "--dir", createFolder()], { PORT: "http" });
  for (const variable of ["PORT", "DATABASE_URL", "JWT_SECRET"])
    expect(output).toContain(`  ${variable}: `);
});

const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

test.each([
  ["stillgate.config.json", '\ufeff{\r\n"port": 7\r\n}'],
  ["Stillgate.Config.JSON", utf16('{"port": 7}')],
  ["stillgate.config.js", "export default { port: 7 };"],
  ["stillgate.config.js", "module.exports = { port: 7 };"],
  ["stillgate.config.ts", "\ufeffenum Port { Api = 7 }\r\nexport default { port: Port.Api };"],
  ["stillgate.config.ts", utf16("export default { port: 7 as number };")],
])("%s is read however it was saved (%#)", async (name, content) => {
  const dir = createFolder({ [name]: content });
  const script = `const { loadConfig } = await import(${JSON.stringify(`${repository}/src/config/config.ts`)});
    console.log((await loadConfig({ dir: ${JSON.stringify(dir)} })).port);`;
  const node = startProcess(process.execPath, ["--input-type=module", "-e", script], { env: {} });
  await node.exited;
  expect(node.stdout + node.stderr).toBe("7\n");
});

const ansi = (text) => Buffer.from(text, "latin1");

test.each([
  [
    { "stillgate.config.json": '{"ops": {"token": hunter2}}' },
    /^stillgate.config.json is not valid JSON(?!.*hunter2)/s,
  ],
  ...[
    ['{\n  // why\n  "port": 1\n}', /no comments \(stillgate.config.json:2:3\)/],
    ['{\r\n  "port": 1, /* why */\r\n}', /no comments \(stillgate.config.json:2:14\)/],
    ['{\n  "port": 1,\n}', /a comma stands after the last item \(.*:3:1\)/],
    ['{\n  "port": 1\n  "host": "a"\n}', /a comma is missing before this \(.*:3:3\)/],
    ["{\n  'port': 1\n}", /needs double quotes \(.*:2:3\)/],
    ['{\n  "host": "C:\\dir"\n}', /write a backslash as .*:2:11\)/],
    ['{\n\u00a0"port": 1\n}', /U\+00A0 is an invisible character.*:2:1\)/],
    ['{\n  "port": 1', /a } is missing \(.*:2:12\)/],
    ["\n", /the file is empty/],
    ['{\n  "ops": {\n    "port": "1"\n  }\n}', /ops.port: .*received string \(.*json:3\)/],
    ['{\n  "prot": 1\n}', /prot: unknown key \(stillgate.config.json:2\)/],
  ].map(([text, message]) => [{ "stillgate.config.json": text }, message]),
  [{ "stillgate.config.json": ansi('{\n"host": "é"}') }, /json:2: .* Windows-1252/],
  [{ "stillgate.config.ts": ansi("// é") }, /ts:1: .* Windows-1252/],
  [{ "stillgate.config.json": Buffer.from("{}", "utf16le") }, /UTF-16 without/],
  [{ "stillgate.config.json/inside": "" }, /is not a file/],
  [{ "stillgate.config.ts": "" }, /does not hold a config object/],
  [{ "stillgate.config.js": "const config = { port: 7 };" }, /does not hold a config object/],
  [{ "stillgate.config.json.txt": "{}" }, /json.txt would not be read/],
  [{ "stillgate.config.json": "[]" }, /does not hold a config object/],
  [{ "stillgate.config.json": "{}", "stillgate.config.js": "" }, /Both .* exist/],
])("a config file that cannot be used is named, as wrong config (%#)", async (files, message) => {
  await expect(loadConfig({ dir: createFolder(files), environment: {} })).rejects.toMatchObject({
    message: expect.stringMatching(message),
    exitCode: 2,
  });
});
