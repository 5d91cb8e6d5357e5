import { GraphQLError } from "graphql";
import { isSafeError } from "postgraphile/grafast";
import { codeOf } from "../common/errors.ts";
import { Refusal, type ResponseError } from "../common/refusal.ts";
import type { EndpointSettings } from "../config/endpoints.ts";
import { locationsOf } from "../limits/locations.ts";

const RAISED_ON_PURPOSE = "P0001";
const ERROR_CODE = /^[A-Z][A-Z0-9_]{1,63}$/;
/** No date or number, out of range, too long, with a NUL in it, a bad pattern or a bad offset. */
const BAD_VALUE = /^22(P02|P05|00[13789]|01[BX]|02[15])$/;
/** The filter plugin throws these as plain errors. */
const BAD_FILTER = /^(Empty objects|Null literals) are forbidden in filter argument input\.$/;
/** Grafast's words, for an argument and for a hoisted literal. A default lets this pass validation. */
const NULL_VARIABLE = /^(Query planning error: )?Expected non-null( value of|able) type /;

/** What a caller may know of an error. */
export interface Disclosure {
  message: string;
  code: string;
  /** Stands for `code` in metrics, where a project's own codes would be unbounded. */
  label?: string;
  /** The real error is withheld, and so belongs in the log. */
  isMasked?: boolean;
  extensions?: Record<string, unknown>;
}

export const MASKED: Disclosure = {
  message: "Something went wrong on our side. Quote the request id when you report it.",
  code: "INTERNAL_ERROR",
  isMasked: true,
};

/** The error beneath GraphQL's wrappers. */
export function rootCause(error: GraphQLError): Error {
  const { originalError } = error;
  if (originalError instanceof GraphQLError) return rootCause(originalError);
  return originalError ?? error;
}

export function disclose(error: Error, endpoint: EndpointSettings): Disclosure {
  const { message } = error;
  if (error instanceof Refusal) return { message, code: error.code, isMasked: !!error.cause };
  if (isSafeError(error) || (error instanceof GraphQLError && error.extensions.code)) {
    return raised(message, error.extensions?.code, error.extensions);
  }

  if (BAD_FILTER.test(message)) return { message, code: "BAD_USER_INPUT" };
  if (NULL_VARIABLE.test(message)) {
    return { message: "A variable is null where a value is required.", code: "BAD_USER_INPUT" };
  }

  const state = codeOf(error) ?? "";
  if (state === RAISED_ON_PURPOSE) return raised(message, (error as { hint?: string }).hint);
  if (state === "57014") {
    const limit = endpoint.limits.statementTimeoutMs;
    const remedy = "Ask for less at a time.";
    return { message: `The database took over ${limit} ms. ${remedy}`, code: "STATEMENT_TIMEOUT" };
  }
  if (state === "40001" || state === "40P01") {
    const conflict = "This clashed with another change and was undone. Try again.";
    return { message: conflict, code: "TRY_AGAIN", isMasked: true };
  }
  if (endpoint.kind === "internal") {
    if (state === "42501") return { message, code: "PERMISSION_DENIED" };
    if (state.startsWith("23")) return { message, code: "CONSTRAINT_VIOLATION" };
    // PostGraphile's words for a delete that matched no row.
    if (message.startsWith("No values were deleted")) return { message, code: "NOT_FOUND" };
  }
  // PostgreSQL's message quotes the value, which need not be the caller's.
  if (BAD_VALUE.test(state)) {
    return {
      message: "A value is not valid for its type.",
      code: "BAD_USER_INPUT",
      isMasked: true,
    };
  }
  return MASKED;
}

function raised(message: string, code: unknown, extensions?: Record<string, unknown>): Disclosure {
  const isStable = typeof code === "string" && ERROR_CODE.test(code);
  return { message, code: isStable ? code : "REJECTED", label: "REJECTED", extensions };
}

export function responseError(
  { message, code, extensions }: Disclosure,
  requestId: string,
  where: GraphQLError,
): ResponseError {
  const [locations, path] = [locationsOf(where), where.path];
  return { message, locations, path, extensions: { ...extensions, code, requestId } };
}
