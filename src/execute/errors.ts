import { GraphQLError } from "graphql";
import type pg from "pg";
import { isSafeError } from "postgraphile/grafast";
import { codeOf } from "../common/errors.ts";
import { Refusal, type ResponseError } from "../common/refusal.ts";
import type { EndpointSettings } from "../config/endpoints.ts";
import { locationsOf } from "../limits/locations.ts";
import { CANCELLED, DEADLOCK, NOT_PERMITTED, SERIALIZATION_FAILURE } from "../postgres/sqlstate.ts";

const RAISED_ON_PURPOSE = "P0001";
const ERROR_CODE = /^[A-Z][A-Z0-9_]{1,63}$/;
/** By SQLSTATE. PostgreSQL's message quotes the value, which need not be the caller's. */
const BAD_VALUES: [state: RegExp, cause: string][] = [
  [/^22(P02|007|00[MNST])$/, "it is not written as that type is"],
  [/^220(0[389]|15|1X)$/, "it is out of range"],
  [/^220(01|26)$/, "it has the wrong length"],
  [/^22(P05|021)$/, "it has a character that the database cannot store, such as NUL"],
  [/^220(1B|25)$/, "it is a faulty pattern"],
];
/** The context of an error that PostgreSQL raises as it reads a statement's parameter. */
const READING_PARAMETER = /^(unnamed portal|portal ".*") parameter \$\d/m;
/** graphql-js's words for NaN, an infinity, or an interval of more than 2^31 hours. */
const UNFIT_NUMBER = /^(Int|Float) cannot represent [^:]*: (NaN|-?Infinity|-?\d+)$/;
/** PostGraphile offers conditions and groups on json, xml and geometry too. */
const NO_EQUALITY =
  /^(operator does not exist: (\S+) (=|<>) \2$|could not identify an equality operator)/;
const UNFIT_NULL = /^Cannot return null for non-nullable field /;
/** The filter plugin throws these as plain errors. */
const BAD_FILTER = /^(Empty objects|Null literals) are forbidden in filter argument input\.$/;
/** Grafast's words, and graphql-js's. A default lets this pass validation. */
const NULL_VARIABLE =
  /^(Query planning error: )?Expected non-null( value of|able) type |^Argument "\w+" (of non-null type|has invalid value)/;
/** By SQLSTATE. PostgreSQL's own message names tables and constraints, which a version hides. */
const VIOLATIONS: Record<string, string> = {
  "23502": "A required value is missing.",
  "23503": "This refers to a row that does not exist, or other rows still refer to it.",
  "23505": "Another row has this value already.",
  "23P01": "This conflicts with another row.",
};

type Diagnostics = Partial<Pick<pg.DatabaseError, "code" | "constraint" | "dataType" | "where">>;

/** What a caller may know of an error. */
export interface Disclosure {
  message: string;
  code: string;
  /** Stands for `code` in metrics, where a project's own codes would be unbounded. */
  label?: string;
  /** The real error is withheld, and so belongs in the log. */
  isMasked?: boolean;
  /** The database turned the call down by its rules, which the log gives as a warning. */
  isRuling?: boolean;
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

  if (UNFIT_NUMBER.test(message)) {
    return { message, code: "UNREPRESENTABLE_VALUE" };
  }
  if (UNFIT_NULL.test(message)) {
    const cause = `${message} The database holds a null there, or a JSON null.`;
    return { message: cause, code: "UNREPRESENTABLE_VALUE", isMasked: true };
  }

  const state = codeOf(error) ?? "";
  if (state === RAISED_ON_PURPOSE) return raised(message, (error as { hint?: string }).hint);
  if (state === CANCELLED) {
    const limit = endpoint.limits.statementTimeoutMs;
    const remedy = "Ask for less at a time.";
    return { message: `The database took over ${limit} ms. ${remedy}`, code: "STATEMENT_TIMEOUT" };
  }
  if (state === SERIALIZATION_FAILURE || state === DEADLOCK) {
    const conflict = "This clashed with another change and was undone. Try again.";
    return { message: conflict, code: "TRY_AGAIN", isMasked: true };
  }
  if (endpoint.kind === "internal") {
    if (state === NOT_PERMITTED) return { message, code: "PERMISSION_DENIED" };
    if (state.startsWith("23")) return { message, code: "CONSTRAINT_VIOLATION" };
    // PostGraphile's words for a delete that matched no row.
    if (message.startsWith("No values were deleted")) return { message, code: "NOT_FOUND" };
  }
  if (state === "42883" && NO_EQUALITY.test(message) && !(error as Diagnostics).where) {
    const incomparable = "Values of this type have no equality. Compare or group by another field.";
    return { message: incomparable, code: "BAD_USER_INPUT", isMasked: true };
  }
  const cause = whyBadValue(error as Diagnostics);
  if (cause === undefined) return rulingOf(state, message) ?? MASKED;
  const invalid = `A value is not valid for its type: ${cause}.`;
  return { message: invalid, code: "BAD_USER_INPUT", isMasked: true };
}

function rulingOf(state: string, cause: string): Disclosure | undefined {
  const ruling = { isMasked: true, isRuling: true };
  // That the login cannot become the caller is the gateway's own fault.
  if (state === NOT_PERMITTED && !cause.includes("to set role")) {
    const message = "You have no permission for this. If you should, tell the API's owner.";
    return { ...ruling, message, code: "PERMISSION_DENIED" };
  }
  if (!state.startsWith("23")) return undefined;
  const message = VIOLATIONS[state] ?? "A value breaks one of the database's rules.";
  return { ...ruling, message, code: "CONSTRAINT_VIOLATION" };
}

function whyBadValue({ code = "", dataType, constraint, where }: Diagnostics): string | undefined {
  const isParameter = READING_PARAMETER.test(where ?? "");
  if (dataType && code === "23502") return "its domain does not allow null";
  if (dataType && code === "23514") {
    // A domain that a function uses inside is none of the caller's business.
    return isParameter
      ? `it fails the check "${constraint ?? ""}" of ${dataType}`
      : "it fails its domain's check";
  }
  const known = BAD_VALUES.find(([state]) => state.test(code))?.[1];
  if (known !== undefined || !isParameter || !/^(22|42|3F|54|XX000)/.test(code)) return known;
  return "PostgreSQL cannot read it";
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
