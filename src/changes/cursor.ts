import { hash } from "node:crypto";
import { SafeError } from "postgraphile/grafast";

/** Says whose a cursor is. Only the caller's own entries are ever read, so it need not be secret. */
const markOf = (partner: string): string => hash("sha256", partner, "base64url").slice(0, 8);

/** The same in every version. */
export function cursorOf(partner: string, position: number): string {
  return `${position.toString(36).padStart(11, "0")}${markOf(partner)}`;
}

export function positionOf(partner: string, cursor: string): number {
  const position = parseInt(cursor.slice(0, 11), 36);
  if (Number.isSafeInteger(position) && cursorOf(partner, position) === cursor) return position;
  throw new SafeError("This is not one of your cursors of changes.", { code: "BAD_USER_INPUT" });
}

export function cursorExpired(cause: string): Error {
  const remedy =
    'Take a new cursor, by asking for changes without "after", and read your rows again.';
  return new SafeError(`${cause} ${remedy}`, { code: "CURSOR_EXPIRED" });
}
