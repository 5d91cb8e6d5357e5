import { cpSync } from "node:fs";
import { join } from "node:path";
import { loadConfig } from "../../src/config/config.ts";
import { migrateProject } from "../../src/gate/files/migrate.ts";
import { repository } from "./files.ts";
import { createProject } from "./project.ts";

/** The project that `init` writes, migrated and seeded. */
export async function createStarter() {
  const project = await createProject();
  for (const folder of ["db", "test"]) {
    cpSync(join(repository, "templates/starter", folder), join(project.dir, folder), {
      recursive: true,
    });
  }
  await migrateProject(await loadConfig({ dir: project.dir, environment: project.env }));
  await project.database.query(project.read("db/seed.sql"));
  return project;
}
