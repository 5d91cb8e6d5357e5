import { expect } from "vitest";
import Ajv from "@redocly/ajv/dist/2020.js";
import { createConfig, lintFromString } from "@redocly/openapi-core";
import { readResponse } from "../support/gateway.ts";

/** What Redocly's recommended rules find. A licence and a public host are the API owner's to give. */
export async function lint(document) {
  const rules = { "info-license": "off", "no-server-example.com": "off" };
  const config = await createConfig({ extends: ["recommended"], rules });
  const problems = await lintFromString({ source: JSON.stringify(document), config });
  return problems.map(({ message, location }) => `${location[0].pointer}: ${message}`);
}

/** `rest(target, { body, …init })` calls v1, and holds each answer to v1's own OpenAPI document. */
export async function restClient(gateway, key) {
  const base = `${gateway.url}/v1`;
  const call = async (target, { body, headers, ...init } = {}) =>
    readResponse(
      await fetch(target.startsWith("/") ? base + target : target, {
        method: body === undefined ? "GET" : "POST",
        headers: { authorization: `Bearer ${key}`, "content-type": "application/json", ...headers },
        body: typeof body === "string" ? body : JSON.stringify(body),
        ...init,
      }).then((response) => (init.method === "HEAD" ? withoutType(response) : response)),
    );
  const { body: document } = await call("/openapi.json");
  const ajv = new Ajv({ strict: false, validateFormats: false });
  ajv.addSchema(closed(document), "api");

  async function rest(target, init = {}) {
    const response = await call(target, init);
    if (response.text === "") return response;
    const method = (init.method ?? (init.body === undefined ? "GET" : "POST")).toLowerCase();
    const pointer = schemaPointer(document, target.replace(base, ""), method, response);
    const validate = ajv.getSchema(`api#/${pointer}`);
    expect(validate(response.body) ? [] : validate.errors).toEqual([]);
    return { ...response, code: response.body?.code };
  }
  return Object.assign(rest, { document, base });
}

const withoutType = ({ status, headers }) =>
  new Response(null, { status, headers: [...headers].filter(([name]) => name !== "content-type") });

/** A row may gain fields, but must have none that the document does not tell of. */
function closed(document) {
  const copy = structuredClone(document);
  for (const [name, schema] of Object.entries(copy.components.schemas)) {
    if (schema.properties && name !== "Problem.Details") schema.additionalProperties = false;
  }
  return copy;
}

function schemaPointer({ paths }, target, method, { status, headers }) {
  const type = headers.get("content-type").split(";")[0];
  const path = Object.keys(paths).find((each) =>
    new RegExp(`^${each.replace(/\{\w+\}/g, "[^/]+")}(\\?|$)`).test(target),
  );
  if (status !== 200) {
    expect(type).toBe("application/problem+json");
    return "components/schemas/Problem.Details";
  }
  return ["paths", path, method, "responses", "200", "content", type, "schema"]
    .map((part) => encodeURIComponent(part.replaceAll("/", "~1")))
    .join("/");
}
