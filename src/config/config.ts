import { resolve } from "node:path";
import type { z } from "zod";
import { usageError } from "../common/errors.ts";
import { checkShape, describeIssues } from "../common/json-file.ts";
import { type Environment, readEnvironment } from "./environment.ts";
import { readConfigFile } from "./file.ts";
import { merge } from "./merge.ts";
import { configSchema, type UserConfig } from "./schema.ts";

export type Config = z.output<typeof configSchema> & {
  /** The project folder, absolute. */
  dir: string;
  /** True under `stillgate dev`. */
  development: boolean;
};

interface Sources {
  dir?: string | undefined;
  environment?: Environment;
  overrides?: UserConfig;
  development?: boolean;
  /** Also names what a gateway cannot run without, so that one attempt shows every problem. */
  toServe?: boolean;
}

/** Defaults, then the config file, then the environment, then overrides; validated once. */
export async function loadConfig(sources: Sources = {}): Promise<Config> {
  const { environment = process.env, overrides = {}, development = false } = sources;
  const dir = resolve(sources.dir ?? ".");
  const { file, placeOf } = await readConfigFile(dir);
  // A JWT_SECRET in the environment must not switch on an endpoint that the file switched off.
  const assignments = readEnvironment(environment).filter(
    ({ key }) => file.endpoints?.internal !== false || !key.startsWith("endpoints.internal."),
  );
  const layers = assignments.map(({ key, value }) =>
    key.split(".").reduceRight((inner, part) => ({ [part]: inner }), value),
  );
  const merged = [file, ...layers, overrides].reduce(merge) as UserConfig;
  const parsed = checkShape(configSchema, merged);
  const label = (key: string): string =>
    assignments.find((assignment) => assignment.key === key)?.variable ?? key;
  const problems = [
    ...describeIssues(parsed.error?.issues ?? [], { label, placeOf }),
    ...(sources.toServe ? missingToServe(merged) : []),
  ];
  if (!parsed.success || problems.length > 0) throw invalidConfig(problems);
  return { ...parsed.data, dir, development };
}

export function missingToServe({
  database,
  endpoints,
}: Pick<UserConfig, "database" | "endpoints">): string[] {
  const missing = database?.url ? [] : ["DATABASE_URL: is not set"];
  const internal = endpoints?.internal;
  if (internal !== false && !internal?.jwt?.secret && !internal?.jwt?.jwksUrl) {
    missing.push("JWT_SECRET: is not set; make one with: openssl rand -hex 32");
  }
  return missing;
}

export function invalidConfig(problems: string[]): Error {
  return usageError(
    "INVALID_CONFIG",
    `The configuration is wrong:\n  ${problems.join("\n  ")}`,
    "Upper-case names are environment variables; the others are keys of stillgate.config.",
  );
}

/** The connection that owns the schema: for migrations, contracts and keys. */
export function ownerUrl({ database }: Config): string {
  const url = database.migrationUrl ?? database.url;
  if (url) return url;
  throw invalidConfig(["DATABASE_URL: is not set, nor is MIGRATION_DATABASE_URL"]);
}
