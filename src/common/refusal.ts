/** Every way in which the gateway turns a request down, with its HTTP status. */
const STATUS = {
  BAD_REQUEST: 400,
  GRAPHQL_PARSE_FAILED: 400,
  GRAPHQL_VALIDATION_FAILED: 400,
  BAD_USER_INPUT: 400,
  TOO_MANY_TOKENS: 400,
  TOO_DEEP: 400,
  TOO_MANY_ALIASES: 400,
  TOO_MANY_FIELDS: 400,
  INPUT_TOO_LARGE: 400,
  PAGE_TOO_LARGE: 400,
  TOO_COSTLY: 400,
  ANSWER_TOO_LARGE: 400,
  PERSISTED_QUERY_NOT_FOUND: 400,
  UNAUTHENTICATED: 401,
  VERSION_NOT_ALLOWED: 403,
  READ_ONLY_KEY: 403,
  PERMISSION_DENIED: 403,
  CROSS_SITE_REQUEST: 403,
  OPERATION_NOT_ALLOWED: 403,
  NOT_FOUND: 404,
  METHOD_NOT_ALLOWED: 405,
  NOT_ACCEPTABLE: 406,
  IDEMPOTENCY_KEY_IN_USE: 409,
  VERSION_RETIRED: 410,
  VERSION_BROWNOUT: 410,
  BODY_TOO_LARGE: 413,
  UNSUPPORTED_MEDIA_TYPE: 415,
  IDEMPOTENCY_KEY_REUSED: 422,
  RATE_LIMITED: 429,
  TOO_MANY_FAILED_CREDENTIALS: 429,
  TOO_MANY_SIGN_INS: 429,
  OVER_FAIR_SHARE: 429,
  TOO_MANY_SOCKETS: 429,
  TOO_MANY_OPERATIONS: 429,
  INTERNAL_ERROR: 500,
  SCHEMA_UNAVAILABLE: 503,
  DATABASE_BUSY: 503,
  DATABASE_UNAVAILABLE: 503,
  IDEMPOTENCY_UNAVAILABLE: 503,
  IDENTITY_PROVIDER_UNAVAILABLE: 503,
} as const;

export type RefusalCode = keyof typeof STATUS;

export const refusalStatuses: Readonly<Record<RefusalCode, number>> = STATUS;

/** An error as it stands in a GraphQL response. */
export interface ResponseError {
  message: string;
  locations?: readonly { line: number; column: number }[];
  path?: readonly (string | number)[];
  extensions?: Record<string, unknown>;
}

interface Details {
  headers?: Record<string, string>;
  extensions?: Record<string, unknown>;
  /** Stand in the response instead of the message, where a document has several faults. */
  errors?: readonly ResponseError[];
  cause?: unknown;
}

/** A request turned down. Its message is meant for the caller. */
export class Refusal extends Error {
  readonly code: RefusalCode;
  readonly status: number;
  readonly headers: Record<string, string>;
  readonly errors: ResponseError[];

  constructor(code: RefusalCode, message: string, details: Details = {}) {
    super(message, { cause: details.cause });
    this.code = code;
    this.status = STATUS[code];
    this.headers = { ...(this.status === 503 && { "Retry-After": "1" }), ...details.headers };
    // The body for a missing schema is fixed, and has no extensions.
    const extensions = code === "SCHEMA_UNAVAILABLE" ? undefined : { code, ...details.extensions };
    this.errors = (details.errors ?? [{ message }]).map((error) => ({ ...error, extensions }));
  }
}
