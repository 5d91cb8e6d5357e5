import { execFileSync } from "node:child_process";
import { cpSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import { createKey } from "../../src/auth/keys.ts";
import { loadConfig } from "../../src/config/config.ts";
import { migrateProject } from "../../src/gate/files/migrate.ts";
import { withClient } from "../../src/postgres/client.ts";
import { startEmbeddedPostgres } from "../../src/postgres/embedded.ts";
import { freezeVersion } from "../../src/versions/freeze.ts";
import { REPOSITORY } from "../support/laboratory.ts";

export const PARTNERS = 20;

export interface Project {
  dir: string;
  url: string;
  /** By partner id. */
  keys: string[];
  samples: number;
}

export const folders: string[] = [];

/** Runs `work` on a server of its own, and removes it with the projects. */
export async function withServer(
  more: Record<string, string>,
  work: (serverUrl: string) => Promise<void>,
): Promise<void> {
  // What users run is the compiled package.
  execFileSync("npm", ["run", "build", "--", "--noCheck"], { cwd: REPOSITORY, stdio: "ignore" });
  const postgres = await startEmbeddedPostgres({
    directory: mkdtempSync(join(tmpdir(), "stillgate-bench-")),
    settings: {
      synchronous_commit: "off",
      shared_buffers: "1GB",
      max_wal_size: "20GB",
      maintenance_work_mem: "512MB",
      ...more,
    },
  });
  try {
    console.log(
      `Node ${process.version}, ${cpus().length} × ${cpus()[0].model}, load ${loadavg()[0].toFixed(1)}. Pairs are psql / gate.\n`,
    );
    await work(postgres.url);
  } finally {
    await postgres.destroy();
    for (const folder of folders) rmSync(folder, { recursive: true });
  }
}

/** The same project on a second database with the same rows. */
export async function twinOf(serverUrl: string, project: Project): Promise<Project> {
  const name = new URL(project.url).pathname.slice(1);
  await withClient(serverUrl, (client) =>
    client.query(`create database ${name}_twin template ${name} strategy file_copy`),
  );
  return { ...project, url: `${project.url}_twin` };
}

/** The laboratory with its seed, or with `samples` rows that the partners take turns at. */
export function laboratory(serverUrl: string, samples?: number): Promise<Project> {
  const data = `
    insert into internal.partners (id, name) select n, 'Partner ' || n from generate_series(1, ${PARTNERS}) n;
    insert into internal.projects (id, partner_id, name) select n, n, 'Project ' || n from generate_series(1, ${PARTNERS}) n;
    insert into internal.assays (name, unit) values ('Glucose', 'mmol/L');
    -- Loading, which is not measured, goes without triggers and the checks of foreign keys.
    set session_replication_role = replica;
    insert into internal.samples (partner_id, project_id, barcode, name, volume_ul)
    select (n - 1) % ${PARTNERS} + 1, (n - 1) % ${PARTNERS} + 1, 'TUBE-' || n, 'Sample ' || n, 250 * (n % 20 + 1)
    from generate_series(1, ${samples}) n;
    insert into internal.results (partner_id, sample_id, assay_id, value)
    select partner_id, id, 1, id from internal.samples where id <= 2000`;
  const seed = readFileSync(join(REPOSITORY, "db/seed.sql"), "utf8");
  return create(serverUrl, samples === undefined ? seed : data, samples ?? 0);
}

/** The laboratory with 143 more served tables of ten columns, which makes 150. */
export function wideLaboratory(serverUrl: string): Promise<Project> {
  const tables = Array.from({ length: 143 }, (_, at) => {
    const name = `kit_${at}_parts`;
    return `
      create table internal.${name} (
        id integer primary key, partner_id integer not null references internal.partners, name text not null, code text,
        size integer, price numeric(8, 2), is_open boolean, due_on date, note text, created_at timestamptz default now());
      insert into internal.${name} (id, partner_id, name) select n, id, 'Part ' || n from generate_series(1, 75) n, internal.partners where id = n % 3 + 1;
      alter table internal.${name} enable row level security;
      create policy partner on internal.${name} to api_owner using (partner_id = (select private.partner_id()));
      grant select on internal.${name} to api_owner;
      create view api_v1.${name} as select * from internal.${name};
      comment on view api_v1.${name} is E'@primaryKey id\\n@foreignKey (partner_id) references api_v1.partners (id)';
      alter view api_v1.${name} owner to api_owner;
      grant select on api_v1.${name} to api_partner;`;
  });
  return create(
    serverUrl,
    readFileSync(join(REPOSITORY, "db/seed.sql"), "utf8") + tables.join(""),
    0,
  );
}

async function create(serverUrl: string, data: string, samples: number): Promise<Project> {
  const name = `gate_${folders.length}`;
  const dir = mkdtempSync(join(tmpdir(), "stillgate-bench-"));
  folders.push(dir);
  for (const folder of ["db", "test/contract/v1"])
    cpSync(join(REPOSITORY, folder), join(dir, folder), { recursive: true });
  await withClient(serverUrl, (client) => client.query(`create database ${name}`));
  const url = Object.assign(new URL(serverUrl), { pathname: name }).href;
  const config = await loadConfig({ dir, environment: { DATABASE_URL: url } });
  await migrateProject(config, { waitForGateways: false });

  await withClient(url, (client) => client.query(data));
  await freezeVersion(config);
  await migrateProject(config, { waitForGateways: false });
  return withClient(url, async (client) => {
    await client.query("vacuum analyze");
    await client.query("checkpoint");
    const keys: string[] = [];
    for (let partner = 1; partner <= (samples > 0 ? PARTNERS : 3); partner++)
      keys[partner] = (await createKey(client, { partner: String(partner) })).key;
    return { dir, url, keys, samples };
  });
}
