// The text of a timestamp follows the connection's DateStyle, so the store reads numbers instead.

/** The furthest that a `Date` reaches, which stands for `infinity`. */
const LIMIT_MS = 8.64e15;

/** A row whose dates were selected with `instant`. */
export type WithInstants<Row> = {
  [Key in keyof Row]: Date extends Row[Key] ? Exclude<Row[Key], Date> | string : Row[Key];
};

/** SQL for a `timestamptz` in epoch milliseconds. */
export function instant(expression: string): string {
  return `floor(extract(epoch from ${expression}) * 1000)::text`;
}

export function toDate(milliseconds: string): Date;
export function toDate(milliseconds: string | null): Date | null;
export function toDate(milliseconds: string | null): Date | null {
  if (milliseconds === null) return null;
  return new Date(Math.max(-LIMIT_MS, Math.min(Number(milliseconds), LIMIT_MS)));
}
