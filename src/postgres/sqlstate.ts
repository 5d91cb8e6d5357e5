import type pg from "pg";
import { codeOf, messageOf } from "../common/errors.ts";

export const CANCELLED = "57014";
export const DEADLOCK = "40P01";
export const DISK_FULL = "53100";
export const LOCK_TIMEOUT = "55P03";
export const NOT_PERMITTED = "42501";
export const SERIALIZATION_FAILURE = "40001";
export const UNCOMMITTED_ENUM_VALUE = "55P04";
export const UNIQUE_VIOLATION = "23505";

/** The server's own error, which others wrap to add a file and a line. */
export function databaseErrorOf(error: unknown): Partial<pg.DatabaseError> {
  const { cause } = error as Error;
  return (cause === undefined ? error : databaseErrorOf(cause)) as Partial<pg.DatabaseError>;
}

export function sqlStateOf(error: unknown): string {
  return codeOf(databaseErrorOf(error)) ?? "";
}

export function isConnectionLost(error: unknown): boolean {
  return (
    /^(57P0|25P03|ECONNRESET|EPIPE)/.test(sqlStateOf(error)) ||
    /^Connection terminated|is not queryable$/.test(messageOf(databaseErrorOf(error)))
  );
}
