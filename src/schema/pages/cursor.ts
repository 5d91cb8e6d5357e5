import { createHash } from "node:crypto";
import { SafeError } from "postgraphile/grafast";
import { type SQL, sql } from "postgraphile/pg-sql2";
import type { SortKey } from "./ordering.ts";

export type Side = "after" | "before";

/** A row's values in an ordering or, where those cannot tell rows apart, its position from 1. */
export interface Cursor {
  /** Names the ordering. */
  digest: string;
  values: unknown[];
  position: number | undefined;
  /** For a statement that serves many cursors: gives what stands in for one of the values. */
  supply?: (at: number, toText: (value: unknown) => string) => SQL;
}

/** Begins the digest of a cursor that holds a position. */
const COUNTED = "natural";

export function formatCursor(digest: string, values: unknown[]): string {
  return Buffer.from(JSON.stringify([digest, ...values])).toString("base64");
}

export function parseCursor(text: string): Cursor {
  const [digest, ...values] = listIn(Buffer.from(text, "base64").toString());
  if (typeof digest !== "string" || values.length === 0) throw malformedCursor();
  if (!digest.startsWith(COUNTED)) return { digest, values, position: undefined };
  const [position] = values;
  const isCount = typeof position === "number" && Number.isSafeInteger(position) && position >= 0;
  if (!isCount || values.length > 1) throw malformedCursor();
  return { digest, values, position };
}

/** As PostGraphile computes it. Values mean the same in either direction. */
export function valuesDigest(keys: SortKey[]): string {
  return hash(keys.map(({ fragment }) => sql.compile(fragment).text));
}

export function positionDigest(keys: SortKey[]): string {
  if (keys.length === 0) return COUNTED;
  const directions = keys.map(({ direction, nulls }) => `${direction} ${nulls ?? ""}`);
  return `${COUNTED} ${hash([valuesDigest(keys), ...directions])}`;
}

export function malformedCursor(): SafeError {
  return new SafeError("Invalid cursor, please enter a cursor from a previous request, or null.");
}

export function foreignCursor(side: Side): SafeError {
  return new SafeError(
    `Invalid '${side}' cursor: it belongs to another ordering. Use one from a page of this ordering.`,
  );
}

function hash(parts: string[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("hex").slice(0, 10);
}

function listIn(json: string): unknown[] {
  try {
    const value: unknown = JSON.parse(json);
    return Array.isArray(value) ? value : [];
  } catch {
    return [];
  }
}
