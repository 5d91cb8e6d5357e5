// An example as the text that a reader copies, with the values to replace marked.
import { isRecord } from "../../common/records.ts";
import { servesRest } from "../../config/endpoints.ts";
import { requestFor } from "../../rest/example.ts";
import { type RestRoute, routeOf } from "../../rest/routes.ts";
import type { Snippet } from "./code.ts";
import type { Example, Field } from "./examples.ts";
import type { Site } from "./site.ts";

/** A stand-in passes unchanged through JSON and URLs, and shows by its quotes where it ended up. */
const STAND_IN = /("|%22|)__value(\d+)__\1/;

export function variablesOf({ variables }: Example): Snippet {
  return marked(variables, (values) => JSON.stringify(values, null, 2));
}

export function graphqlCurl(url: string, { query, variables }: Example): Snippet {
  return marked(variables, (values) => {
    const hasValues = Object.keys(values).length > 0;
    return curl(url, {
      query: query.replace(/\s+/g, " "),
      ...(hasValues && { variables: values }),
    });
  });
}

export function servedRoute({ settings, schema }: Site, field: Field): RestRoute | undefined {
  return servesRest(settings) ? routeOf(schema, field) : undefined;
}

export function restCurl(base: string, route: RestRoute, example: Example): Snippet {
  return marked(example.variables, (values) => {
    const { method, target, body } = requestFor(route, { ...values, ...example.page });
    return curl(base + target, method === "POST" ? (body ?? {}) : undefined);
  });
}

function curl(url: string, body: unknown): string {
  const quoted = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;
  const sent = [
    `-H "Content-Type: application/json"`,
    `-d ${quoted(JSON.stringify(body ?? null, null, 2).replaceAll("\n", "\n  "))}`,
  ];
  const lines = [`curl ${quoted(url)}`, `-H "Authorization: Bearer $API_KEY"`];
  return [...lines, ...(body === undefined ? [] : sent)].join(" \\\n  ");
}

function marked(
  variables: Example["variables"],
  write: (values: Example["variables"]) => string,
): Snippet {
  const values: unknown[] = [];
  const standIn = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(standIn);
    if (!isRecord(value)) return `__value${values.push(value) - 1}__`;
    return Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, standIn(inner)]));
  };
  // Splitting gives the text between stand-ins, and after each its quote and its number.
  const parts = write(standIn(variables) as Example["variables"]).split(STAND_IN);
  return parts.flatMap((part, at): Snippet => {
    if (at % 3 === 0) return [part];
    if (at % 3 === 2) return [];
    const value = values[Number(parts[at + 1])];
    const text = part ? JSON.stringify(value) : String(value);
    return [{ placeholder: part === '"' ? text : encodeURIComponent(text) }];
  });
}
