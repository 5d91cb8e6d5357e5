import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { createKey, hashKey } from "../auth/keys.ts";
import { readTextFile } from "../common/text-file.ts";
import type { Config } from "../config/config.ts";
import { runScript } from "../migrate/index.ts";
import { activeKeys, listKeys } from "../store/keys.ts";
import { withStore } from "../store/owner.ts";

/** A key with this label also marks the database as seeded. */
const LABEL = "made by stillgate dev";

function seedOf({ dir, migrations }: Config): { path: string; name: string } | undefined {
  const name = join(migrations.location, "seed.sql");
  const path = resolve(dir, name);
  return existsSync(path) ? { path, name } : undefined;
}

/** Loads the demo data, once a database. Gives `knownKey` if it still works, or else a new key. */
export function prepareDemo(config: Config, partner: string, knownKey = ""): Promise<string> {
  return withStore(config, async (client) => {
    const seed = seedOf(config);
    const isSeeded = (await listKeys(client)).some(({ label }) => label === LABEL);
    if (seed && !isSeeded) await runScript(client, seed.path, { name: seed.name });
    const known = (await activeKeys(client)).find(({ hash }) => hash === hashKey(knownKey));
    if (known?.partner === partner) return knownKey;
    return (await createKey(client, { partner, label: LABEL })).key;
  });
}

/** What the seed's `-- dev: …` comments have to say, such as how to sign in. */
export async function demoNotes(config: Config): Promise<string[]> {
  const seed = seedOf(config);
  const text = seed ? await readTextFile(seed.path, seed).catch(() => "") : "";
  return [...text.matchAll(/^-- dev: (.*\S)/gm)].map(([, note = ""]) => note);
}
