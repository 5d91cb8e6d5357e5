import { existsSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { type Files, readTemplate } from "./files.ts";

const WORKFLOW = ".github/workflows/stillgate.yml";

/** The CI workflow, unless there is one. GitHub reads it only at the top of the repository. */
export async function workflowFiles(dir: string): Promise<Files> {
  const top = repositoryOf(dir) ?? dir;
  if (existsSync(join(top, WORKFLOW))) return {};
  const pathFrom = (from: string, to: string): string => relative(from, to).replaceAll("\\", "/");
  const folder = JSON.stringify(pathFrom(top, dir) || ".");
  const template = await readTemplate("check.yml");
  return {
    [pathFrom(dir, join(top, WORKFLOW))]: template.replace(
      /(?<=working-directory: )"\."/,
      () => folder,
    ),
  };
}

function repositoryOf(folder: string): string | undefined {
  if (existsSync(join(folder, ".git"))) return folder;
  return dirname(folder) === folder ? undefined : repositoryOf(dirname(folder));
}
