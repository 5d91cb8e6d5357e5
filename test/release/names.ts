import { readFileSync } from "node:fs";
import { join } from "node:path";
import { commandsOf, keysOf, programOf } from "../support/interface.ts";

/** Every name that a program can rely on in the checkout at `source`, one to a line. */
export async function namesIn(source) {
  const load = (path) => import(join(source, "src", path));
  const program = await programOf((await load("cli/program.ts")).run);
  const { configSchema } = await load("config/schema.ts");
  const { readEnvironment } = await load("config/environment.ts");
  const { Metrics } = await load("telemetry/metrics.ts");
  const { catchall: version } = configSchema.shape.endpoints.unwrap().def;
  const everythingSet = new Proxy({}, { get: () => "1" });

  return [
    ...program.options.map(({ long }) => `flag ${long}`),
    ...commandsOf(program).flatMap(([name, { options }]) => [
      `command ${name}`,
      ...options.map(({ long }) => `flag ${name} ${long}`),
    ]),
    ...[...keysOf(configSchema), ...keysOf(version, "endpoints.vN.")].map((key) => `key ${key}`),
    ...readEnvironment(everythingSet).map(({ variable, key }) => `variable ${variable} ${key}`),
    ...Object.keys(await load("index.ts")).map((name) => `export ${name}`),
    ...typesIn(readFileSync(join(source, "src/index.ts"), "utf8")).map((name) => `type ${name}`),
    ...new Metrics().registry
      .getMetricsAsArray()
      .flatMap(({ name, type, labelNames }) => [
        `metric ${name} ${type}`,
        ...labelNames.map((label) => `label ${name} ${label}`),
      ]),
  ];
}

function typesIn(text) {
  const exports = text.matchAll(/^export (?:interface|type) (?:(\w+)|\{([^}]*)\})/gm);
  return [...exports].flatMap(([, name, list]) => name ?? list.match(/\w+/g));
}
