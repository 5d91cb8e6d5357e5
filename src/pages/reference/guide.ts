// The part of the reference that follows from the config and from who is reading.
import type { GraphQLSchema } from "graphql";
import type { Identity } from "../../auth/identity.ts";
import type { Config } from "../../config/config.ts";
import type { EndpointSettings } from "../../config/endpoints.ts";
import { html } from "../html.ts";
import { count, prose, table } from "../parts.ts";
import { codeBlock } from "./code.ts";
import type { Section } from "./schema.ts";

export function callingSection(
  { jwt, persistedOperations }: EndpointSettings,
  schema: GraphQLSchema,
  url: string,
): Section {
  const curl = [
    `curl '${url.replaceAll("'", "%27")}'`,
    `-H "Authorization: Bearer $API_KEY"`,
    `-H "Content-Type: application/json"`,
    `-d '{"query": "{ __typename }"}'`,
  ];
  const notes = [
    "POST a JSON body with `query` and, if it has any, `variables`. A query may also use GET.",
    "Send your API key as `Authorization: Bearer KEY`. Keep it on your servers, and out of URLs.",
    (jwt.secret ?? jwt.jwksUrl) &&
      `A JWT for the audience \`${jwt.audience}\`, with a \`partner_id\` claim, works in its place.`,
    schema.getSubscriptionType() &&
      "To subscribe, open a `graphql-ws` WebSocket to the same URL, with that header or with `authorization` in its connection parameters.",
    persistedOperations?.only &&
      "Only operations that have been registered with us may run, which goes for the examples too.",
  ];
  const content = html`<div class="card operation">
    <div>${notes.map((note) => note && html`<p>${prose(note)}</p>`)}</div>
    <div class="example">${codeBlock("Try your key", curl.join(" \\\n  "))}</div>
  </div>`;
  return { id: "authentication", title: "Authentication", content };
}

export function pagingSection({ limits }: EndpointSettings): Section {
  const content = html`<p>
      Read a collection a page at a time. Ask for <code>first</code> rows, up to
      ${count(limits.pageSize)}, and while <code>pageInfo.hasNextPage</code> is true, pass
      <code>pageInfo.endCursor</code> as <code>after</code>. To go backwards, use
      <code>last</code> and <code>before</code>; to skip rows, <code>offset</code>.
    </p>
    <p>
      An answer is never cut short in silence. Without <code>first</code> or <code>last</code> you
      get every row, or the error <code>PAGE_REQUIRED</code> if they do not fit a page.
    </p>`;
  return { id: "paging", title: "Paging", content };
}

export function retrySection({ retentionHours, answerBytes }: Config["idempotency"]): Section {
  const notes = [
    "After a timeout, a 502 or a 503, you cannot know whether a mutation took effect. Give each one an `Idempotency-Key` header with a new UUID, and send the same request with the same key until you get an answer. It runs once.",
    "A repeat gets the first answer, errors included, with the header `Idempotent-Replayed: true`. While the first is still running, a repeat gets 409: wait a second and send it again. The key with another request gets 422.",
    `A key has up to 255 ASCII characters, belongs to you and to this version, and is kept for ${count(retentionHours)} hours. The answer may have up to ${count(answerBytes)} bytes.`,
    "On a WebSocket, send the key as `extensions.idempotencyKey` beside `query`. A repeat has `extensions.idempotentReplayed`.",
  ];
  const header = "Idempotency-Key: 3f1d6c0e-7b52-4a9e-b8c4-5e2a90d7f613";
  const content = html`<div class="card operation">
    <div>${notes.map((note) => html`<p>${prose(note)}</p>`)}</div>
    <div class="example">${codeBlock("Header", header)}</div>
  </div>`;
  return { id: "retries", title: "Retries", content };
}

export function limitSection({ limits }: EndpointSettings, reader: Identity): Section {
  const ownRate = reader.kind === "key" ? reader.rateLimit : undefined;
  const rows: [what: string, limit: number, code: string][] = [
    ["Requests a minute, over all versions", ownRate ?? limits.requestsPerMinute, "RATE_LIMITED"],
    ["Rows in a page", limits.pageSize, "PAGE_TOO_LARGE"],
    ["Objects in an answer, if every page were full", limits.cost, "TOO_COSTLY"],
    ["Depth of an operation", limits.depth, "TOO_DEEP"],
    ["Fields in a document", limits.fields, "TOO_MANY_FIELDS"],
    ["Aliased or repeated fields", limits.aliases, "TOO_MANY_ALIASES"],
    ["Tokens in a document", limits.tokens, "TOO_MANY_TOKENS"],
    ["Bytes in a body", limits.bodyBytes, "BODY_TOO_LARGE"],
    ["Milliseconds for a database statement", limits.statementTimeoutMs, "STATEMENT_TIMEOUT"],
    ["Open WebSockets", limits.socketsPerIdentity, "TOO_MANY_SOCKETS"],
    ["Operations on one WebSocket", limits.operationsPerSocket, "TOO_MANY_OPERATIONS"],
  ];
  const content = html`<p>
      The <code>RateLimit</code> header of a response tells how many requests you have left.
    </p>
    <div class="card">
      ${table(rows, [
        ["What", ([what]) => what],
        ["Limit", ([, limit]) => count(limit), "number"],
        ["Beyond it", ([, , code]) => html`<code>${code}</code>`],
      ])}
    </div>`;
  return { id: "limits", title: "Limits", content };
}
