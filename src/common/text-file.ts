import { readFile, stat } from "node:fs/promises";
import { TextDecoder } from "node:util";
import { codeOf, messageOf, StillgateError, usageError } from "./errors.ts";

const MAX_FILE_MIB = 128;

const BYTE_ORDER_MARKS = [
  // UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
  { mark: "fffe0000", encoding: "UTF-32" },
  { mark: "0000feff", encoding: "UTF-32" },
  { mark: "fffe", encoding: "UTF-16LE" },
  { mark: "feff", encoding: "UTF-16BE" },
  { mark: "efbbbf", encoding: "UTF-8" },
];

interface Options {
  /** The encoding of a file without a byte-order mark; UTF-8 by default. */
  encoding?: string;
  /** What messages call the file; its path by default. */
  name?: string;
}

/** A file is not text in the encoding that it was read in. */
export class EncodingError extends StillgateError {
  /** What it is more likely to be in. */
  readonly likely: string;

  constructor(message: string, likely = "windows-1252") {
    super("FILE_ENCODING", message, { hint: "Save the file as UTF-8." });
    this.likely = likely;
  }
}

/**
 * Reads a file that a user wrote, without its byte-order mark. It never guesses a code page.
 * Throws FILE_NOT_FOUND, FILE_UNREADABLE, FILE_TOO_LARGE or FILE_ENCODING.
 */
export async function readTextFile(path: string, options: Options = {}): Promise<string> {
  const { name = path } = options;
  const bytes = await readBytes(path, name);
  const head = bytes.toString("hex", 0, 4);
  const marked = BYTE_ORDER_MARKS.find(({ mark }) => head.startsWith(mark))?.encoding;
  const encoding = marked ?? options.encoding ?? "UTF-8";

  if (!/^utf-?(16|32)/i.test(encoding)) refuseNul(bytes.toString("latin1"), name);
  // TextDecoder takes this name to mean Windows-1252.
  if (/^(iso-?8859[-_]1|latin-?1)$/i.test(encoding)) return bytes.toString("latin1");
  const text = decode(bytes, encoding, name);
  refuseNul(text, name);
  return text;
}

/** For a file that configures Stillgate, where any fault is wrong config and exits as such. */
export function readSettingsFile(path: string, name = path): Promise<string> {
  return readTextFile(path, { name }).catch((error: unknown) => {
    throw error instanceof StillgateError
      ? usageError(error.code, error.message, error.hint)
      : error;
  });
}

async function readBytes(path: string, name: string): Promise<Buffer> {
  const unreadable = (cause: unknown): never => {
    throw codeOf(cause) === "ENOENT"
      ? new StillgateError("FILE_NOT_FOUND", `${name} does not exist.`, { cause })
      : new StillgateError("FILE_UNREADABLE", `Cannot read ${name}: ${messageOf(cause)}`, {
          hint: "Check its permissions.",
          cause,
        });
  };
  const stats = await stat(path).catch(unreadable);
  if (!stats.isFile()) throw new StillgateError("FILE_UNREADABLE", `${name} is not a file.`);
  if (stats.size > MAX_FILE_MIB * 2 ** 20) {
    throw new StillgateError("FILE_TOO_LARGE", `${name} is larger than ${MAX_FILE_MIB} MiB.`, {
      hint: "Split it into smaller files.",
    });
  }
  return readFile(path).catch(unreadable);
}

function decode(bytes: Buffer, encoding: string, name: string): string {
  const text = tryDecode(bytes, createDecoder(encoding, name), "whole");
  if (text !== undefined) return text;

  // The decoder does not say where it failed: bisect for the longest prefix that it accepts.
  let [accepted, length, tooLong] = ["", 0, bytes.length + 1];
  while (tooLong - length > 1) {
    const middle = (length + tooLong) >>> 1;
    const prefix = tryDecode(bytes.subarray(0, middle), createDecoder(encoding, name), "prefix");
    if (prefix === undefined) tooLong = middle;
    else [accepted, length] = [prefix, middle];
  }
  const likely = /^utf-?8$/i.test(encoding) ? "; it is probably Windows-1252 (ANSI)" : "";
  throw new EncodingError(
    `${name}:${lastLine(accepted)}: the text is not valid ${encoding}${likely}.`,
  );
}

function createDecoder(encoding: string, name: string): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new EncodingError(`${name}: the encoding ${encoding} is not supported.`);
  }
}

function tryDecode(
  bytes: Buffer,
  decoder: TextDecoder,
  extent: "whole" | "prefix",
): string | undefined {
  try {
    // Streaming also avoids a fast path of some Node versions that reads Windows-1252 as Latin-1.
    return decoder.decode(bytes, { stream: true }) + (extent === "whole" ? decoder.decode() : "");
  } catch {
    return undefined;
  }
}

function refuseNul(text: string, name: string): void {
  const index = text.indexOf("\0");
  if (index === -1) return;
  throw new EncodingError(
    `${name}:${lastLine(text.slice(0, index))}: the text holds a NUL byte; ` +
      "it is probably UTF-16 without a byte-order mark, or binary.",
    index % 2 === 0 ? "UTF-16BE" : "UTF-16LE",
  );
}

function lastLine(text: string): number {
  return text.split(/\r\n?|\n/).length;
}
