import { existsSync, globSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../../src/cli/program.ts";
import { internalSettings, versionSettings } from "../../src/config/endpoints.ts";
import { readEnvironment } from "../../src/config/environment.ts";
import { configSchema } from "../../src/config/schema.ts";
import { Metrics } from "../../src/telemetry/metrics.ts";
import { repository } from "../support/files.ts";
import { commandsOf, keysOf, programOf } from "../support/interface.ts";

const read = (path) => readFileSync(join(repository, path), "utf8");
const matches = (text, pattern) => [...text.matchAll(pattern)].map(([, match]) => match);
const spans = (cell) => matches(cell, /`([^`]+)`/g);
const valueAt = (object, key) => key.split(".").reduce((inner, part) => inner?.[part], object);
const config = configSchema.parse({});

/** The rows of the table whose header begins with these cells. */
function table(header, page = "docs/reference.md") {
  const blocks = read(page).replace(/ +/g, " ").split("\n\n");
  const lines = blocks
    .find((block) => block.startsWith(`| ${header} |`))
    .trim()
    .split("\n");
  return lines.slice(2).map((line) => line.split(/(?<!\\)\|/).slice(1, -1));
}

/** Whether a cell gives this default. One that is unset, or that depends on another, is prose. */
function states(cell, value) {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return value === undefined || spans(cell)[0]?.replaceAll(", ", ",") === text;
}

test("the reference lists every command with its flags, and no other", async () => {
  const program = await programOf(run);
  const flagsOf = ({ options }) => options.map(({ long }) => long);
  const commands = commandsOf(program).map(([name, command]) => [name, flagsOf(command)]);
  const groups = ["keys", "partners", "version", "webhooks"];
  const flagsIn = (cell) => matches(cell, /`(--[a-z-]+)/g);

  expect(
    table("Command | Flags").map(([name, flags]) => [
      spans(name)[0].replace(/ [<[].*/, ""),
      flagsIn(flags),
    ]),
  ).toEqual(commands.filter(([name]) => !groups.includes(name)));
  expect(
    table("Every command takes")
      .flatMap(([cell]) => flagsIn(cell))
      .sort(),
  ).toEqual([...flagsOf(program), "--help"].sort());
});

test("the reference pairs every variable with the key that it sets", () => {
  const everythingSet = new Proxy({}, { get: () => "1" });
  const documented = [...table("Key | Variable | Default"), ...table("Endpoint key | Variable")]
    .map(([key, variable]) => [spans(variable)[0], spans(key)[0]])
    .filter(([variable]) => variable);
  expect(documented.sort()).toEqual(
    readEnvironment(everythingSet)
      .map(({ variable, key }) => [variable, key])
      .sort(),
  );
});

test("the reference lists every config key with its default", () => {
  const rows = table("Key | Variable | Default").map(([key, , cell]) => [spans(key)[0], cell]);
  expect(rows.map(([key]) => key).sort()).toEqual(
    keysOf(configSchema)
      .filter((key) => !key.startsWith("endpoints."))
      .sort(),
  );
  expect(rows.filter(([key, cell]) => !states(cell, valueAt(config, key)))).toEqual([]);
});

const { shape, catchall } = configSchema.shape.endpoints.unwrap().def;

test.each([
  ["a version", 1, catchall, versionSettings(config, "v1")],
  ["the internal endpoint", 2, shape.internal, internalSettings(config)],
])("every key of %s is listed with its default", (_, column, schema, defaults) => {
  const rowsOf = (rows, prefix) =>
    rows.flatMap((row) => spans(row[0]).map((key) => [prefix + key, row[column].trim()]));
  const rows = [
    ...rowsOf(table("Key | Default of a version"), "").filter(([key]) => key !== "limits"),
    ...rowsOf(table("Key | Version | Internal", "docs/security.md"), "limits.").map(
      ([key, number]) => [key, `\`${number.replaceAll(",", "")}\``],
    ),
  ].filter(([, cell]) => cell !== "–");
  expect(rows.map(([key]) => key).sort()).toEqual(keysOf(schema).sort());
  expect(rows.filter(([key, cell]) => !states(cell, valueAt(defaults, key)))).toEqual([]);
});

test("the reference lists every metric with its type and labels", () => {
  const documented = table("Metric").map(([name, type, labels]) => [
    spans(name)[0],
    type.trim().toLowerCase(),
    spans(labels),
  ]);
  const metrics = new Metrics().registry.getMetricsAsArray();
  expect(documented.sort()).toEqual(
    metrics.map(({ name, type, labelNames }) => [name, type, labelNames]).sort(),
  );
});

test("every error that a command can end with is listed, and no other", () => {
  const source = globSync("src/**/*.ts", { cwd: repository }).map(read).join("\n");
  const documented = [
    ...table("Code | Exit"),
    ...table("Code | Cause", "docs/versions.md"),
  ].flatMap(([codes]) => spans(codes));
  const thrown = [
    ...matches(source, /(?:StillgateError|usageError)\(\s*"(\w+)"/g),
    ...matches(source, /"(MIGRATION_[A-Z_]+)"/g),
  ];
  expect([...new Set(documented)].sort()).toEqual([...new Set(thrown)].sort());
});

test("the README's refusal is the one that the tutorial's test holds to the output", () => {
  const [refusal] = /^Refused: [^`]+/m.exec(read("README.md"));
  expect(read("docs/tutorial.md")).toContain(refusal);
});

test("every relative link in the Markdown leads to a file, and to a heading of it", () => {
  const prose = (page) => read(page).replace(/^```.*?^```/gms, "");
  const anchorsOf = (page) =>
    matches(prose(page), /^#+ (.*)/gm).map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const pages = globSync("**/*.md", { cwd: repository, exclude: ["**/node_modules"] });
  const broken = pages.flatMap((page) =>
    matches(prose(page), /\]\((?!\w+:)([^)\s]+)\)/g)
      .filter((link) => {
        const [path, anchor] = link.split("#");
        const target = path ? join(dirname(page), path) : page;
        if (!existsSync(join(repository, target))) return true;
        return anchor !== undefined && !anchorsOf(target).includes(anchor);
      })
      .map((link) => `${page}: ${link}`),
  );
  expect(pages).toContain("docs/reference.md");
  expect(broken).toEqual([]);
});
