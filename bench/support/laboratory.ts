import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { createKey } from "../../src/auth/keys.ts";
import { loadConfig } from "../../src/config/config.ts";
import { migrateProject } from "../../src/gate/files/migrate.ts";
import { withClient } from "../../src/postgres/client.ts";

export const REPOSITORY = join(import.meta.dirname, "../..");
export const PARTNERS = 100;
export const JWT_SECRET = "a secret that only the benchmark uses";

export interface Laboratory {
  url: string;
  samples: number;
  /** By partner id. */
  keys: string[];
}

/**
 * The laboratory in a database of its own. Partners take turns: sample 101 is partner 1's second.
 * Each partner's first 100 samples have three results.
 */
export async function createLaboratory(serverUrl: string, samples: number): Promise<Laboratory> {
  const name = `bench_${randomBytes(4).toString("hex")}`;
  await withClient(serverUrl, (client) => client.query(`create database ${name}`));
  const url = Object.assign(new URL(serverUrl), { pathname: name }).href;
  const config = await loadConfig({ dir: REPOSITORY, environment: { DATABASE_URL: url } });
  await migrateProject(config, { waitForGateways: false });

  return withClient(url, async (client) => {
    await client.query(`
      insert into internal.partners (id, name)
      select n, 'Partner ' || n from generate_series(1, ${PARTNERS}) n;
      insert into internal.projects (id, partner_id, name)
      select n, (n - 1) % ${PARTNERS} + 1, 'Project ' || n from generate_series(1, ${PARTNERS * 10}) n;
      insert into internal.samples (id, project_id, barcode, name, volume_ul)
      select n, (n - 1) % ${PARTNERS * 10} + 1, 'TUBE-' || n, 'Sample ' || n, 250 * (n % 20 + 1)
      from generate_series(1, ${samples}) n;
      insert into internal.assays (id, name, unit)
      select n, 'Assay ' || n, 'mg/L' from generate_series(1, 3) n;
      insert into internal.results (partner_id, sample_id, assay_id, value)
      select partner_id, id, assay, id / 4.0 + assay from internal.samples, generate_series(1, 3) assay
      where id <= ${PARTNERS * 100} order by id, assay`);
    await client.query("vacuum analyze");
    await client.query("checkpoint");
    const keys: string[] = [];
    for (let partner = 1; partner <= PARTNERS; partner++) {
      keys[partner] = (await createKey(client, { partner: String(partner) })).key;
    }
    return { url, samples, keys };
  });
}
