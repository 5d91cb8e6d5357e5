import { readFile, writeFile } from "node:fs/promises";
import { StillgateError } from "../common/errors.ts";
import { readTextFile } from "../common/text-file.ts";
import { VERSION_NAME } from "../common/versions.ts";
import { replacePlaceholders } from "../migrate/files/placeholders.ts";
import type { MigrationFile } from "../migrate/history/reconcile.ts";
import type { Survey } from "../migrate/survey.ts";
import { writtenOffset } from "../sql/script/source.ts";
import { Fragment } from "./read/fragment.ts";

/** A repeatable file in a version's folder, or one that `init` writes for all of them: `R__api_…`. */
export interface VersionFile {
  version: string | undefined;
  file: MigrationFile;
  /** As it is saved, with its own line endings and its placeholders. */
  text: string;
  fragment: Fragment;
}

/** In running order. */
export async function readVersionFiles({ entries, placeholders }: Survey): Promise<VersionFile[]> {
  const repeatables = new Set(entries.flatMap(({ file }) => (file?.version === null ? file : [])));
  const found: VersionFile[] = [];
  for (const file of [...repeatables].sort((a, b) => (a.description < b.description ? -1 : 1))) {
    const folder = /^api_([^/]+)\//.exec(file.script.toLowerCase())?.[1] ?? "";
    const version = VERSION_NAME.test(folder) ? folder : undefined;
    if (!version && !/^(api |internal access$)/.test(file.description)) continue;
    const text = await readTextFile(file.absolutePath, {
      name: file.path,
      encoding: file.config.encoding,
    });
    const source = replacePlaceholders({ ...file, text }, placeholders);
    const fragment = new Fragment(source.text, (at) => writtenOffset(source, at));
    found.push({ version, file, text, fragment });
  }
  return found;
}

export function lineOf({ text, fragment }: VersionFile, token: number): number {
  return text.slice(0, fragment.token(token).start).split("\n").length;
}

const ENCODINGS: ((text: string) => Buffer)[] = [
  (text) => Buffer.from(text),
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  (text) => Buffer.from(text, "latin1"),
];

/** Saves new text at `path` in the way that the file was saved. */
export async function saveLike(
  { file, text }: VersionFile,
  edited: string,
  path: string,
): Promise<void> {
  const original = await readFile(file.absolutePath);
  const encode = ENCODINGS.find((each) => each(text).equals(original));
  if (!encode) {
    throw new StillgateError(
      "FILE_ENCODING",
      `${file.path} cannot be written back as it was saved, or has changed meanwhile.`,
      {
        hint: "Save the file as UTF-8, and run fix again.",
      },
    );
  }
  await writeFile(path, encode(edited));
}
