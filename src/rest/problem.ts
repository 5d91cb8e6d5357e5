// Errors, as RFC 9457 has them.
import { STATUS_CODES } from "node:http";
import { type Refusal, refusalStatuses, type ResponseError } from "../common/refusal.ts";
import type { RestRoute } from "./routes.ts";

export interface Problem {
  title: string | undefined;
  status: number;
  detail: string;
  code: string;
  [extension: string]: unknown;
}

/** Of errors in a field, which GraphQL sends with a 200. */
const STATUSES: Record<string, number> = {
  ...refusalStatuses,
  PAGE_REQUIRED: 400,
  CONSTRAINT_VIOLATION: 409,
  TRY_AGAIN: 409,
  CURSOR_EXPIRED: 410,
  UNREPRESENTABLE_VALUE: 500,
  FEED_UNAVAILABLE: 503,
  STATEMENT_TIMEOUT: 504,
};

/** No extension of a project's error may take the place of these. */
const RESERVED = new Set(["type", "title", "status", "detail", "instance", "code", "committed"]);

/** `labels` has what the caller calls each of the operation's variables. */
export function problemOfRefusal(
  { status, code, errors }: Refusal,
  labels?: Map<string, string>,
): Problem {
  const inCallersWords = errors.map((error) => ({
    ...error,
    message: error.message.replace(
      /^Variable "\$(\w+)"/,
      (_, name: string) => `"${labels?.get(name) ?? name}"`,
    ),
  }));
  return problemOf(status, code, inCallersWords);
}

/** An answer is whole or is a problem: a null that stands for an error would pass for data. */
export function problemOfErrors({ method }: RestRoute, errors: ResponseError[]): Problem {
  const code = (errors[0]?.extensions?.code ?? "INTERNAL_ERROR") as string;
  const problem = problemOf(statusOf(code, method), code, errors);
  const isInPayload = method === "POST" && errors.every(({ path = [] }) => path.length > 1);
  if (!isInPayload) return problem;
  const detail = `The change was made, but its payload could not be read. ${problem.detail}`;
  return { ...problem, detail, committed: true };
}

/** A project's own code says by its ending what kind of fault it is. */
function statusOf(code: string, method: RestRoute["method"]): number {
  if (code.endsWith("_NOT_FOUND")) return 404;
  if (/(^|_)CONFLICT$/.test(code)) return 409;
  return STATUSES[code] ?? (method === "GET" ? 400 : 422);
}

function problemOf(status: number, code: string, errors: ResponseError[]): Problem {
  const [first] = errors;
  const each = errors.map(({ message, extensions, path }) => ({
    detail: message,
    code: extensions?.code,
    // The body is the root field's value.
    pointer: path && ["#", ...path.slice(1)].join("/"),
  }));
  const isTelling = errors.length > 1 || (first?.path?.length ?? 0) > 1;
  const standard = { title: STATUS_CODES[status], status, detail: first?.message ?? "", code };
  const extensions = Object.entries(first?.extensions ?? {}).filter(
    ([name]) => !RESERVED.has(name),
  );
  return { ...standard, ...Object.fromEntries(extensions), errors: isTelling ? each : undefined };
}
