import { codeOf, StillgateError } from "../../common/errors.ts";
import { EncodingError, readTextFile } from "../../common/text-file.ts";
import type { FoundFile } from "./scan.ts";

/** What `<file>.sql.conf` may set. */
interface ScriptConfig {
  executeInTransaction?: boolean;
  placeholderReplacement?: boolean;
  encoding?: string;
}

export interface ScriptFile extends FoundFile {
  text: string;
  config: ScriptConfig;
}

export async function readScriptFile(file: FoundFile): Promise<ScriptFile> {
  const { absolutePath, path } = file;
  const config = await readConfig(`${absolutePath}.conf`, `${path}.conf`);
  try {
    const text = await readTextFile(absolutePath, { name: path, encoding: config.encoding });
    return { ...file, config, text: withUnixLineEndings(text) };
  } catch (error) {
    if (!(error instanceof EncodingError)) throw error;
    throw new StillgateError(error.code, error.message, {
      hint: `Save the file as UTF-8, or name its encoding in ${path}.conf: encoding=${error.likely}`,
    });
  }
}

/**
 * A Windows checkout has the same checksum, so it must create the same comments and bodies.
 * Only in a dump with Unix line endings is a CR known to be data.
 */
function withUnixLineEndings(text: string): string {
  if (text.startsWith("--\n-- PostgreSQL database dump\n")) return text;
  return text.replaceAll(text.includes("\n") ? "\r\n" : "\r", "\n");
}

async function readConfig(absolutePath: string, path: string): Promise<ScriptConfig> {
  const text = await readTextFile(absolutePath, { name: path }).catch((error: unknown) => {
    if (codeOf(error) === "FILE_NOT_FOUND") return "";
    throw error;
  });
  const config: ScriptConfig = {};
  for (const [index, line] of text.split(/\r\n?|\n/).entries()) {
    if (/^\s*([#!]|$)/.test(line)) continue;
    const [, key, value = ""] = /^\s*(\w+)\s*=\s*(\S+)\s*$/.exec(line) ?? [];
    const isSwitch = key === "executeInTransaction" || key === "placeholderReplacement";
    if (key === "encoding") config.encoding = value;
    else if (isSwitch && /^(true|false)$/i.test(value)) config[key] = /true/i.test(value);
    else {
      throw new StillgateError(
        "MIGRATION_CONFIG",
        `${path}:${index + 1}: "${line.trim()}" is not a setting.`,
        {
          hint: "Use executeInTransaction=true|false, placeholderReplacement=true|false or encoding=NAME.",
        },
      );
    }
  }
  return config;
}
