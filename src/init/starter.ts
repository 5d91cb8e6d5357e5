import {
  assertNoProject,
  entriesOf,
  readTemplateFolder,
  refuseExisting,
  writeProject,
} from "./files.ts";
import { workflowFiles } from "./workflow.ts";

/** Writes a small project that `dev` serves as it is, and gives the paths of its files. */
export async function initStarter(dir: string): Promise<string[]> {
  await assertNoProject(dir);
  // Whatever is there would run as one of the starter's migrations.
  const migrations = (await entriesOf(dir, "db")).filter((name) => !name.startsWith("."));
  refuseExisting(migrations.length > 0 ? ["db/"] : []);
  return writeProject(dir, {
    ...(await readTemplateFolder("starter")),
    ...(await workflowFiles(dir)),
  });
}
