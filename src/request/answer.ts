import { markNumbers, parseExactJson, restoreNumbers } from "../common/exact-json.ts";
import type { ResponseError } from "../common/refusal.ts";

/** What a caller may know of a result. Numbers that a double cannot hold are marked strings. */
export interface Answer {
  /** An object, or its JSON text where the ask allows that. */
  data?: unknown;
  errors?: ResponseError[];
  extensions?: Record<string, unknown>;
}

export function answerText({ errors, data, extensions }: Answer): string {
  const members = [
    errors && `"errors":${JSON.stringify(errors)}`,
    data !== undefined && `"data":${typeof data === "string" ? data : JSON.stringify(data)}`,
    extensions && `"extensions":${JSON.stringify(extensions)}`,
  ];
  return restoreNumbers(`{${members.filter(Boolean).join()}}`);
}

export function parseAnswer(text: string): Answer {
  return markNumbers(parseExactJson(text, "spellings")) as Answer;
}
