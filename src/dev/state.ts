import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import { writeWhole } from "../common/folders.ts";
import { readJsonFile } from "../common/json-file.ts";
import type { Config } from "../config/config.ts";
import { internalSettings } from "../config/endpoints.ts";
import { merge } from "../config/merge.ts";

const stateFile = z.object({
  jwtSecret: z.string(),
  /** Of the embedded database, as it last ran. */
  databaseUrl: z.string().optional(),
  partnerKey: z.string().optional(),
});

/** What `dev` keeps between runs, so that tokens and the printed key go on working. */
export type DevState = z.infer<typeof stateFile>;

export function devFolder(dir: string): string {
  return join(dir, ".stillgate");
}

/** Undefined where `dev` has never run. */
export async function readDevState(dir: string): Promise<DevState | undefined> {
  const path = join(devFolder(dir), "dev.json");
  return existsSync(path) ? readJsonFile(path, stateFile) : undefined;
}

export function newDevState(): DevState {
  return { jwtSecret: randomBytes(32).toString("hex") };
}

export async function writeDevState(dir: string, state: DevState): Promise<void> {
  const folder = devFolder(dir);
  await writeWhole(join(folder, ".gitignore"), "*\n");
  await writeWhole(join(folder, "dev.json"), JSON.stringify(state, null, 2), 0o600);
}

export function hasDatabase({ database }: Config): boolean {
  return database.url !== undefined || database.migrationUrl !== undefined;
}

/** Fills in from dev's state what the config leaves unset. */
export function withDevState(config: Config, { jwtSecret, databaseUrl }: DevState): Config {
  const jwt = internalSettings(config)?.jwt;
  return merge(config, {
    database: hasDatabase(config) ? {} : { url: databaseUrl },
    endpoints: jwt && !jwt.secret ? { internal: { jwt: { secret: jwtSecret } } } : {},
  }) as Config;
}
