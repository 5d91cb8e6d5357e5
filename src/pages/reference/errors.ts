import type { GraphQLSchema } from "graphql";
import { type RefusalCode, refusalStatuses } from "../../common/refusal.ts";
import { type Content, html } from "../html.ts";
import { badge, prose, table } from "../parts.ts";
import type { Field } from "./examples.ts";
import type { Raised } from "./raised.ts";
import type { Section } from "./site.ts";

/** Null where a partner cannot meet the code. A new code does not compile until it stands here. */
const REFUSALS: Record<RefusalCode, string | null> = {
  BAD_REQUEST: "The request is not GraphQL over HTTP. The message says what is wrong.",
  GRAPHQL_PARSE_FAILED: "The document has a syntax error.",
  GRAPHQL_VALIDATION_FAILED: "The document does not fit the schema.",
  BAD_USER_INPUT: "A value is not valid for its type.",
  TOO_MANY_TOKENS: "The document is too long. Pass values as variables.",
  TOO_DEEP: "The operation nests too deeply. Fetch the deeper part separately.",
  TOO_MANY_ALIASES: "Too many fields are aliased or repeated. Split the document.",
  TOO_MANY_FIELDS: "Too many fields are selected. Split the document.",
  INPUT_TOO_LARGE: "The arguments, or a name, are too large. Send less at a time.",
  PAGE_TOO_LARGE: "`first` or `last` is above the page size.",
  TOO_COSTLY: "The answer could hold too many objects. Ask for smaller nested pages.",
  ANSWER_TOO_LARGE: "The answer is too large to keep for its key. Nothing changed; select less.",
  PERSISTED_QUERY_NOT_FOUND: "No registered operation has this id.",
  UNAUTHENTICATED: "The key is missing, wrong, expired or revoked.",
  VERSION_NOT_ALLOWED: "The key is for other versions.",
  READ_ONLY_KEY: "The key may not run mutations.",
  PERMISSION_DENIED: "The key may not read that type, or call that mutation.",
  CROSS_SITE_REQUEST: null,
  OPERATION_NOT_ALLOWED: "Only registered operations may run, and this is not one.",
  NOT_FOUND: "There is no such version or path.",
  METHOD_NOT_ALLOWED: "Use POST, or GET for a query.",
  NOT_ACCEPTABLE: "Accept `application/graphql-response+json` or `application/json`.",
  IDEMPOTENCY_KEY_IN_USE:
    "The first request with this key is still running. Send it again shortly.",
  VERSION_RETIRED: "This version has ended. Move to `extensions.successor`.",
  VERSION_BROWNOUT: "This version is off for a while, ahead of its end. See `Retry-After`.",
  BODY_TOO_LARGE: "The body is too large. Send less at a time.",
  UNSUPPORTED_MEDIA_TYPE: "Send uncompressed UTF-8 as `application/json`.",
  IDEMPOTENCY_KEY_REUSED: "This key came with another request before. Use a new key.",
  RATE_LIMITED: "Too many requests. Wait for `Retry-After` seconds.",
  TOO_MANY_FAILED_CREDENTIALS: "Too many bad keys came from your address. Good ones still work.",
  TOO_MANY_SIGN_INS: null,
  OVER_FAIR_SHARE:
    "Slow calls, new documents, large inputs or large answers have used up your share of time. Wait.",
  TOO_MANY_SOCKETS: "You have too many WebSockets open. Share one.",
  TOO_MANY_OPERATIONS: "Too many operations are running on this WebSocket.",
  INTERNAL_ERROR: "A fault on our side. Report it with the `X-Request-Id` header.",
  SCHEMA_UNAVAILABLE: "The API is starting. This error has no `extensions`. Try again.",
  DATABASE_BUSY: "The service is under load. Try again.",
  DATABASE_UNAVAILABLE: "The service cannot reach its database. Try again.",
  IDEMPOTENCY_UNAVAILABLE: "Keys cannot be honoured just now, so nothing was run. Try again.",
  IDENTITY_PROVIDER_UNAVAILABLE: "Your token could not be checked. Try again.",
};

/** These come with status 200, beside whatever data could be read. */
const FIELD_ERRORS: Record<string, string> = {
  PAGE_REQUIRED: "A collection has more rows than a page holds. Page through it with `first`.",
  UNREPRESENTABLE_VALUE: "The field's type cannot hold what is stored, such as NaN in a `Float`.",
  STATEMENT_TIMEOUT: "The database took too long. Ask for less at a time.",
  CONSTRAINT_VIOLATION: "The change would break a rule of the data, such as a unique value.",
  TRY_AGAIN: "The call clashed with another change and was undone. Try again.",
  CURSOR_EXPIRED: "The feed no longer reaches back to this cursor. Start your copy again.",
  FEED_UNAVAILABLE: "Changes of a type are not being recorded. Keep your cursor, and tell us.",
  REJECTED: "The operation turned the call down. It may give a code of its own instead.",
};

const MAX_RAISERS = 8;

interface Row {
  code: string;
  status: number;
  meaning: string;
}

/** What one root field can fail with, beyond what any call can. */
export function codesOf({ name, args }: Field, raised: string[] = []): string[] {
  if (name === "changes") return ["CURSOR_EXPIRED", ...raised];
  const isPaged = args.some((each) => each.name === "offset");
  return isPaged ? ["PAGE_REQUIRED", "PAGE_TOO_LARGE", ...raised] : raised;
}

export function errorSection(schema: GraphQLSchema, raised: Raised = new Map()): Section {
  const general = [
    ...Object.entries(FIELD_ERRORS).map(([code, meaning]) => ({ code, status: 200, meaning })),
    ...Object.entries(REFUSALS).flatMap(([code, meaning]) =>
      meaning === null ? [] : { code, status: refusalStatuses[code as RefusalCode], meaning },
    ),
  ];
  // The database may have functions that the contract does not.
  const raisers = new Map<string, string[]>();
  for (const root of [schema.getQueryType(), schema.getMutationType()].flatMap(
    (type) => type ?? [],
  )) {
    for (const id of Object.keys(root.getFields()).map((name) => `${root.name}.${name}`)) {
      for (const code of raised.get(id) ?? [])
        raisers.set(code, [...(raisers.get(code) ?? []), id]);
    }
  }
  const own = [...raisers.keys()]
    .filter((code) => !general.some((each) => each.code === code))
    .map((code) => ({ code, status: 200, meaning: "Its message says why." }));
  const rows: Row[] = [...own.sort((a, b) => a.code.localeCompare(b.code)), ...general];
  const raisedBy = ({ code }: Row): Content => {
    const ids = raisers.get(code) ?? [];
    const links = ids
      .slice(0, MAX_RAISERS)
      .map((id, at) => html`${at > 0 && ", "}<a href="#${id}">${id.split(".")[1]}</a>`);
    return ids.length > 0 && html` Raised by ${links}${ids.length > MAX_RAISERS && " and others"}.`;
  };
  const content = html`<div class="card">
    ${table(rows, [
      [
        "Status and code",
        ({ code, status }) =>
          html`${badge("plain", String(status))} <code id="error-${code}">${code}</code>`,
      ],
      ["Meaning", (row) => [prose(row.meaning), raisedBy(row)], "text"],
    ])}
  </div>`;
  const entries = rows.map(({ code, meaning }) => ({
    id: `error-${code}`,
    name: code,
    text: meaning,
    isMinor: true,
  }));
  return { id: "errors", title: "Error codes", content, entries };
}
