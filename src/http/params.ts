import { ExactNumber } from "../common/exact-json.ts";
import { isRecord } from "../common/records.ts";
import { Refusal } from "../common/refusal.ts";
import type { Params } from "../request/ask.ts";
import { parseJson } from "../request/json.ts";

type Fields = Record<string, unknown>;

const PARAMETERS = ["query", "documentId", "operationName", "variables", "extensions"];

export function toParams(fields: unknown): Params {
  if (!isRecord(fields)) {
    const message = 'The body must be one JSON object with a "query"; batches are not taken.';
    throw new Refusal("BAD_REQUEST", message);
  }
  const apollo = objectIn(objectIn(fields, "extensions"), "persistedQuery");
  return {
    query: textIn(fields, "query"),
    documentId: textIn(fields, "documentId") ?? textIn(apollo, "sha256Hash"),
    operationName: textIn(fields, "operationName") || undefined,
    variables: objectIn(fields, "variables"),
  };
}

export function paramsFromUrl(url: string): Params {
  const parameters = searchOf(url);
  const repeated = PARAMETERS.find((name) => new Set(parameters.getAll(name)).size > 1);
  if (repeated) throw new Refusal("BAD_REQUEST", `"${repeated}" is given twice. Give it once.`);
  const fields: Fields = Object.fromEntries(parameters);
  for (const name of ["variables", "extensions"]) {
    const text = fields[name];
    fields[name] =
      typeof text === "string" && text !== "" ? parseJson(text, `"${name}"`) : undefined;
  }
  return toParams(fields);
}

export function searchOf(url: string): URLSearchParams {
  const search = /\?.*/s.exec(url)?.[0] ?? "";
  assertUtf8(search);
  return new URLSearchParams(search);
}

/** URLSearchParams would put U+FFFD for the bytes that it cannot read. */
function assertUtf8(search: string): void {
  try {
    for (const escapes of search.match(/(?:%[\da-f]{2})+/gi) ?? []) decodeURIComponent(escapes);
  } catch {
    throw new Refusal("BAD_REQUEST", "The URL's escapes are not UTF-8. Use that encoding.");
  }
}

function textIn(fields: Fields, name: string): string | undefined {
  const value = fields[name] ?? undefined;
  if (value === undefined || typeof value === "string") return value;
  throw new Refusal("BAD_REQUEST", `"${name}" must be a string.`);
}

function objectIn(fields: Fields, name: string): Fields {
  const value = fields[name] ?? {};
  if (isRecord(value) && !(value instanceof ExactNumber)) return value;
  throw new Refusal("BAD_REQUEST", `"${name}" must be an object.`);
}
