import { createHash } from "node:crypto";
import { cpSync, globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { createKey } from "../../src/auth/keys.ts";
import { withClient } from "../../src/postgres/client.ts";
import { runCommand } from "./command.ts";
import { createDatabase } from "./database.ts";
import { createFolder, repository, writeFiles } from "./files.ts";
import { JWT_SECRET, spawnGateway, startGateway } from "./gateway.ts";
import { runCli } from "./process.ts";

/** A project folder holding `files`, with an empty database of its own. */
export async function createProject(files = {}, { template } = {}) {
  const dir = createFolder(files);
  const database = await createDatabase({ template });
  const env = { DATABASE_URL: database.url, JWT_SECRET };
  const partnersOnly = (config) => {
    const endpoints = { ...config.endpoints, internal: false };
    return createFolder({ "stillgate.config.json": JSON.stringify({ ...config, endpoints }) });
  };
  return {
    dir,
    database,
    env,
    write: (more) => writeFiles(dir, more),
    read: (path) => readFileSync(join(dir, path), "utf8"),
    /** Runs a command: `{ code, stdout, stderr, output, json }`. */
    run: (args, extra = {}) => runCommand([...args, "--dir", dir], { ...env, ...extra }),
    /** Starts a gateway, on free ports. */
    serve: (extra = {}) => startGateway(dir, { ...env, ...extra }),
    /** The same without the internal endpoint, which takes longest to build, and on `config` alone. */
    servePartners: (extra = {}, config = {}) =>
      startGateway(partnersOnly(config), { ...env, ...extra }),
    /** The same three as processes, which a changed config module or plugin needs: each loads once. */
    apart: {
      run: (args, extra = {}) => runCli([...args, "--dir", dir], { ...env, ...extra }),
      serve: (extra = {}) => spawnGateway(dir, { ...env, ...extra }),
      servePartners: (extra = {}, config = {}) =>
        spawnGateway(partnersOnly(config), { ...env, ...extra }),
    },
    /** `{ id, key }`. */
    createKey: (partner, grant = {}) =>
      withClient(database.url, (client) => createKey(client, { partner: `${partner}`, ...grant })),
  };
}

/** A copy of the laboratory, with `files` on top. It is migrated and seeded unless told not to be. */
export async function createLaboratory(files = {}, { migrated = true } = {}) {
  const project = await createProject(
    {},
    { template: migrated ? await laboratoryTemplate() : undefined },
  );
  for (const folder of ["db", "test/contract/v1"]) {
    cpSync(join(repository, folder), join(project.dir, folder), { recursive: true });
  }
  project.write(files);
  return project;
}

export const seed = () => readFileSync(join(repository, "db/seed.sql"), "utf8");

/** Migrates the laboratory once for all test files, which copy it. */
function laboratoryTemplate() {
  const sources = ["db/**/*.sql", "test/contract/v1/**/*.*", "src/store/**/*.ts"];
  const hash = createHash("sha1");
  for (const file of globSync(sources, { cwd: repository }).sort()) {
    hash.update(readFileSync(join(repository, file)));
  }
  const name = `laboratory_${hash.digest("hex").slice(0, 12)}`;

  return withClient(process.env.TEST_DATABASE_URL, async (client) => {
    await client.query("select pg_advisory_lock(1)");
    const { rowCount } = await client.query("select from pg_database where datname = $1", [name]);
    if (rowCount > 0) return name;
    const draft = await createLaboratory({}, { migrated: false });
    const { code, output } = await draft.run(["migrate"]);
    if (code !== 0) throw new Error(`The laboratory does not migrate:\n${output}`);
    await draft.database.query(seed());
    await client.query(`alter database ${draft.database.name} rename to ${name}`);
    return name;
  });
}
