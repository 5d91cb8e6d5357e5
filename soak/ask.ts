import { once } from "node:events";
import { request } from "node:http";
import { text } from "node:stream/consumers";

const TIMEOUT_MS = 30_000;

export interface Answer {
  data?: unknown;
  /** The first error's code or, without a GraphQL answer, what went wrong. */
  error?: string;
}

/** On a connection of its own, and never sent twice: no retry may hide a failure. */
export async function ask(
  url: string,
  credential: string,
  query: string,
  variables?: object,
  headers?: Record<string, string>,
): Promise<Answer> {
  try {
    const outgoing = request(url, {
      method: "POST",
      agent: false,
      signal: AbortSignal.timeout(TIMEOUT_MS),
      headers: {
        "content-type": "application/json",
        authorization: `Bearer ${credential}`,
        ...headers,
      },
    });
    const [response] = await once(outgoing.end(JSON.stringify({ query, variables })), "response");
    outgoing.on("error", () => undefined);
    const body = await text(response);
    const status = `HTTP ${response.statusCode}`;
    if (!/json/.test(response.headers["content-type"] ?? "")) return { error: status };
    const { data, errors } = JSON.parse(body);
    return { data, error: errors && (errors[0].extensions?.code ?? status) };
  } catch (error) {
    return { error: (error as NodeJS.ErrnoException).code ?? String(error) };
  }
}
