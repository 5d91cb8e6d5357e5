import { z } from "zod";
import { usageError } from "./errors.ts";

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

const moment = z.union([
  z.iso.date(),
  z.iso.datetime({ offset: true }),
  z.iso.datetime({ offset: true, precision: -1 }),
]);

/** A day, which begins at midnight UTC, or a time with its zone. `option` names it in errors. */
export function parseMoment(text: string, option: string): Date {
  if (moment.safeParse(text).success) return new Date(text);
  throw usageError(
    "INVALID_DATE",
    `${option} ${JSON.stringify(text)} is ambiguous or no date.`,
    "Write YYYY-MM-DD, as in 2027-06-30 (midnight UTC), or add a time and its zone: 2027-06-30T12:00:00Z.",
  );
}

/** In milliseconds. */
export function parseDuration(text: string, option: string): number {
  const [, amount, unit] =
    /^(\d{1,5})([smhd])$/.exec(text === "0" ? "0s" : text.toLowerCase()) ?? [];
  if (unit) return Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS];
  throw usageError(
    "INVALID_DURATION",
    `${option} ${JSON.stringify(text)} is no length of time.`,
    "Write a whole number up to 99999 and s, m, h or d, as in 90d.",
  );
}
