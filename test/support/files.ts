import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";

export const repository = join(import.meta.dirname, "../..");

const created = [];

afterAll(() => {
  for (const folder of created) rmSync(folder, { recursive: true, force: true });
});

export function writeFiles(folder, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), content);
  }
}

/** A folder holding `{ "relative/path": content }`, removed when the test file ends. */
export function createFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), "stillgate-"));
  created.push(folder);
  writeFiles(folder, files);
  return folder;
}
