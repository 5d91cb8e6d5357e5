// The part of the reference that follows from the config and from who is reading.
import { grouped } from "../../common/words.ts";
import type { Config } from "../../config/config.ts";
import type { EndpointSettings } from "../../config/endpoints.ts";
import { html } from "../html.ts";
import { table } from "../parts.ts";
import { besideCode, codeBlock } from "./code.ts";
import { firstExample } from "./examples.ts";
import { graphqlCurl, restCurl, servedRoute } from "./requests.ts";
import { paragraphs, type Section, type Site } from "./site.ts";

export function firstCallSection(site: Site): Section {
  const { settings, schema, urls } = site;
  const { jwt, persistedOperations, limits } = settings;
  const { example, field } = firstExample(schema, limits);
  const route = field && servedRoute(site, field);
  const notes = [
    "Put your key in the shell's `API_KEY`, and run an example. It is sent as `Authorization: Bearer KEY`. Keep it on your servers, and out of URLs.",
    "POST a JSON body with `query` and, if it has any, `variables`. A query may also use GET.",
    route &&
      "Each query and mutation is a REST route too. Its errors are RFC 9457 problems, with the same codes. The OpenAPI document is `openapi.json`, beside `rest`.",
    (jwt.secret ?? jwt.jwksUrl) &&
      `A JWT for the audience \`${jwt.audience}\`, with a \`partner_id\` claim, works in its place.`,
    schema.getSubscriptionType() &&
      "To subscribe, open a `graphql-ws` WebSocket to the same URL, with that header or with `authorization` in its connection parameters.",
    persistedOperations?.only &&
      "Only operations that have been registered with us may run, which goes for the examples too.",
  ];
  const content = besideCode(paragraphs(notes), [
    codeBlock("GraphQL", graphqlCurl(urls.graphql, example)),
    route && codeBlock("REST", restCurl(urls.base, route, example)),
  ]);
  const entries = [
    {
      id: "authentication",
      name: "Authentication",
      text: notes.filter(Boolean).join("\n"),
      isMinor: true,
    },
  ];
  return { id: "authentication", title: "Your first call", content, entries };
}

export function pagingSection({ limits }: EndpointSettings): Section {
  const content = html`<p>
      Read a collection a page at a time. Ask for <code>first</code> rows, up to
      ${grouped(limits.pageSize)}, and while <code>pageInfo.hasNextPage</code> is true, pass
      <code>pageInfo.endCursor</code> as <code>after</code>. To go backwards, use
      <code>last</code> and <code>before</code>; to skip rows, <code>offset</code>.
    </p>
    <p>
      An answer is never cut short in silence. Without <code>first</code> or <code>last</code> you
      get every row, or the error <code>PAGE_REQUIRED</code> if they do not fit a page.
    </p>`;
  return { id: "paging", title: "Paging", content };
}

export function failingSection(): Section {
  const content = html`<p>
      Act on an error's <a href="#errors"><code>extensions.code</code></a
      >; its message may change. Look for <code>errors</code> whatever the status: a field can fail
      beside others that succeed, and a well-formed request gets 200 in place of 400 unless it
      accepts <code>application/graphql-response+json</code>.
    </p>
    <p>
      After a 429 or a 503, wait for <code>Retry-After</code> seconds and send it again. When you
      report a fault, quote the <code>X-Request-Id</code> header.
    </p>`;
  return { id: "failing", title: "Errors", content };
}

export function retrySection({ retentionHours, answerBytes }: Config["idempotency"]): Section {
  const notes = [
    "After a timeout, a 502 or a 503, you cannot know whether a mutation took effect. Give each one an `Idempotency-Key` header with a new UUID, and send the same request with the same key until you get an answer. It runs once.",
    "A repeat gets the first answer, errors included, with the header `Idempotent-Replayed: true`. While the first is still running, a repeat gets 409: wait a second and send it again. The key with another request gets 422.",
    `A key has up to 255 ASCII characters, belongs to you and to this version, and is kept for ${grouped(retentionHours)} hours. The answer may have up to ${grouped(answerBytes)} bytes.`,
    "On a WebSocket, send the key as `extensions.idempotencyKey` beside `query`. A repeat has `extensions.idempotentReplayed`.",
  ];
  const header = "Idempotency-Key: 3f1d6c0e-7b52-4a9e-b8c4-5e2a90d7f613";
  const content = besideCode(paragraphs(notes), codeBlock("Header", header));
  const entries = [
    { id: "retries", name: "Idempotency-Key", text: notes.join("\n"), isMinor: true },
  ];
  return { id: "retries", title: "Retries", content, entries };
}

export function limitSection({ settings: { limits }, reader }: Site): Section {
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
        ["Limit", ([, limit]) => grouped(limit), "number"],
        ["Beyond it", ([, , code]) => html`<code>${code}</code>`],
      ])}
    </div>`;
  return { id: "limits", title: "Limits", content };
}
