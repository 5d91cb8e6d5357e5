import { readdir, readFile } from "node:fs/promises";
import { resolve } from "node:path";
import { parseEnv } from "node:util";

const ENV_FILE = /(^|\/)\.env(\.[^/]*)?$|\.env$/;
const SAMPLE = /\.(example|sample|template|dist)$/;
const REFERENCE = /\$\{(\w+)\}|\$(\w+)/g;

/** The variables of the .env files that a tool may load itself, the likeliest first. */
export async function readEnvFiles(
  dir: string,
  words: string[],
  environment: NodeJS.ProcessEnv,
): Promise<[name: string, value: string][]> {
  const present = await readdir(dir).catch(() => []);
  const named = words.map((word) => word.replace(/^-[\w-]+=/, ""));
  const paths = [...named, ".env.local", ".env", "prisma/.env", ...present].filter(
    (path) => ENV_FILE.test(path) && !SAMPLE.test(path),
  );
  const texts = await Promise.all(
    [...new Set(paths)].map((path) => readFile(resolve(dir, path), "utf8").catch(() => "")),
  );
  return texts.flatMap((text) => {
    const own = parseEnv(text) as Record<string, string>;
    const expand = (value: string, within: string[]): string =>
      value.replace(REFERENCE, (reference, braced?: string, bare?: string) => {
        const name = braced ?? bare ?? "";
        const found = within.includes(name) ? undefined : (environment[name] ?? own[name]);
        return found === undefined ? reference : expand(found, [...within, name]);
      });
    return Object.entries(own).map(([name, value]): [string, string] => [name, expand(value, [])]);
  });
}
