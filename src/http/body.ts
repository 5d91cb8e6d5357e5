// express.json() reads an oversized body to its end before it answers; this answers at once.
import type { IncomingMessage } from "node:http";
import { Refusal } from "../common/refusal.ts";
import { overLimit } from "../limits/size.ts";
import { parseJson } from "../request/json.ts";

// Taking nothing but JSON also means that no HTML form can post here.
const JSON_IN_UTF8 = /^application\/json\s*(;\s*charset="?utf-?8"?\s*)?;?$/i;

const utf8 = new TextDecoder("utf-8", { fatal: true });

export async function readJsonBody(
  request: IncomingMessage & { body?: unknown },
  maxBytes: number,
): Promise<unknown> {
  const { "content-type": type = "", "content-encoding": encoding = "identity" } = request.headers;
  if (!JSON_IN_UTF8.test(type) || encoding !== "identity") {
    const message = 'Send uncompressed UTF-8, with "Content-Type: application/json".';
    throw new Refusal("UNSUPPORTED_MEDIA_TYPE", message);
  }
  if (Number(request.headers["content-length"]) > maxBytes) throw tooLarge(maxBytes);

  const bytes = request.readableEnded
    ? bodyParsedByHost(request.body)
    : await read(request, maxBytes);
  if (bytes.length > maxBytes) throw tooLarge(maxBytes);
  let text: string;
  try {
    text = utf8.decode(bytes);
  } catch {
    throw new Refusal("BAD_REQUEST", "The body is not UTF-8. Send it in that encoding.");
  }
  return parseJson(text, "The body");
}

/** Back to bytes, so that the same limits hold as for a body read here. */
function bodyParsedByHost(body: unknown): Buffer {
  if (body === undefined) {
    throw new Error("The host application has read the request's body, but not set request.body.");
  }
  if (Buffer.isBuffer(body)) return body;
  try {
    return Buffer.from(typeof body === "string" ? body : JSON.stringify(body, refuseRounded));
  } catch (error) {
    if (error instanceof Refusal) throw error;
    throw new Refusal("TOO_DEEP", "The body nests too deeply. Flatten it.");
  }
}

/** The host's parser has made doubles of all numbers, and an id this large may now be another. */
function refuseRounded(_key: string, value: unknown): unknown {
  const size = typeof value === "number" ? Math.abs(value) : 0;
  if (size <= Number.MAX_SAFE_INTEGER || (size > 2 ** 63 && size < Infinity)) return value;
  const message = "This server cannot read every digit of so large a number. Send it as a string.";
  throw new Refusal("BAD_USER_INPUT", message);
}

function read(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const cutOff = (): void => {
      if (!request.readableEnded) reject(new Refusal("BAD_REQUEST", "The body was cut off."));
    };
    if (request.destroyed) cutOff();
    const chunks: Buffer[] = [];
    let size = 0;
    const collect = (chunk: Buffer): void => {
      size += chunk.length;
      if (size <= maxBytes) return void chunks.push(chunk);
      // The rest flows past unread, so that the client gets to see the answer.
      request.off("data", collect);
      reject(tooLarge(maxBytes));
    };
    request.on("data", collect).on("close", cutOff);
    request.on("end", () => resolve(Buffer.concat(chunks)));
  });
}

function tooLarge(maxBytes: number): Refusal {
  return overLimit(
    "BODY_TOO_LARGE",
    "The body has more bytes than",
    maxBytes,
    "Send less at a time.",
  );
}
