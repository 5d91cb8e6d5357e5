// Loaded into a gateway before its own code: a host application with type parsers of its own.
import { createRequire } from "node:module";
import pg from "pg";

for (const oid of Object.values(pg.types.builtins)) pg.types.setTypeParser(oid, () => "the host's");

process.on("exit", () => {
  const files = Object.keys(createRequire(import.meta.url).cache);
  const packages = files.flatMap((file) => /@opentelemetry\/([\w-]+)/.exec(file)?.[1] ?? []);
  console.error(`OpenTelemetry: [${[...new Set(packages)]}]`);
});
