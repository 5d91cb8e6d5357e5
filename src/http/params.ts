import { isRecord } from "../common/records.ts";
import { Refusal } from "../common/refusal.ts";

/** A GraphQL request, whichever transport brought it. */
export interface Params {
  query: string | undefined;
  documentId: string | undefined;
  operationName: string | undefined;
  variables: Record<string, unknown>;
}

type Fields = Record<string, unknown>;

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
  const fields: Fields = Object.fromEntries(new URLSearchParams(/\?.*/s.exec(url)?.[0]));
  for (const name of ["variables", "extensions"]) {
    const text = fields[name];
    fields[name] =
      typeof text === "string" && text !== "" ? parseJson(text, `"${name}"`) : undefined;
  }
  return toParams(fields);
}

export function parseJson(text: string, what: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new Refusal("BAD_REQUEST", `${what} is not valid JSON.`);
  }
}

function textIn(fields: Fields, name: string): string | undefined {
  const value = fields[name] ?? undefined;
  if (value === undefined || typeof value === "string") return value;
  throw new Refusal("BAD_REQUEST", `"${name}" must be a string.`);
}

function objectIn(fields: Fields, name: string): Fields {
  const value = fields[name] ?? {};
  if (isRecord(value)) return value;
  throw new Refusal("BAD_REQUEST", `"${name}" must be an object.`);
}
