// The parts of an OpenAPI document that no contract changes.
import { FIELDS, TOTAL_COUNT } from "../parameters.ts";
import type { JsonSchema } from "./schemas.ts";

const text = (description: string): JsonSchema => ({ type: "string", description });
const header = (description: string): object => ({ description, schema: { type: "string" } });

/** No GraphQL type can have this name. */
export const PROBLEM_NAME = "Problem.Details";

export const PROBLEM: JsonSchema = {
  description: "What went wrong, as RFC 9457 has it.",
  type: "object",
  required: ["title", "status", "detail", "code"],
  properties: {
    title: text("The name of the status."),
    status: { type: "integer" },
    detail: text("The cause and the remedy. Its wording may change."),
    code: text("Stable, and so what a program should test."),
    requestId: text("Quote it when you report a fault."),
    committed: { type: "boolean", description: "The change was made; only its payload failed." },
    errors: {
      type: "array",
      description: "Each fault, if there are several or one lies within the answer.",
      items: {
        type: "object",
        required: ["detail"],
        properties: {
          detail: { type: "string" },
          code: { type: "string" },
          pointer: text("Where in the answer it lies, as a JSON Pointer."),
        },
      },
    },
  },
};

export function problemResponse(description: string): object {
  const schema = { $ref: `#/components/schemas/${PROBLEM_NAME}` };
  return { description, content: { "application/problem+json": { schema } } };
}

export const SECURITY_SCHEME = {
  type: "http",
  scheme: "bearer",
  description: "Your API key, or a token that names you.",
};

export const PARAMETERS = {
  fields: {
    name: FIELDS,
    in: "query",
    description:
      "The fields and relations to give, with commas between, such as `id,parent.name`. `*` stands for those that come unasked. A chosen field's own parameters follow its path and a colon, such as `children:first=5`.",
    schema: { type: "string" },
  },
  totalCount: {
    name: TOTAL_COUNT,
    in: "query",
    description: "Whether to count the rows of all pages.",
    schema: { type: "boolean" },
  },
  ifNoneMatch: {
    name: "If-None-Match",
    in: "header",
    ...header("The ETag of the answer that you have."),
  },
  idempotencyKey: {
    name: "Idempotency-Key",
    in: "header",
    ...header("A request that repeats this key gets the first answer, and changes nothing."),
  },
};

export const HEADERS = {
  any: { "Deprecated-Fields": header("What the request used that is deprecated.") },
  GET: { ETag: header("For If-None-Match.") },
  POST: { "Idempotent-Replayed": header("`true` if this is a stored answer.") },
  page: { Link: header('The next page, as `rel="next"`; with `last`, `rel="prev"`.') },
};
