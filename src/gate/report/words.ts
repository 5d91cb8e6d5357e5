const MAX_LISTED = 4;
const MAX_VALUE_LENGTH = 200;

/** `a, b and c`, with a count in place of a long tail. */
export function listed(names: string[]): string {
  const shown =
    names.length > MAX_LISTED
      ? [...names.slice(0, MAX_LISTED - 1), `${names.length - MAX_LISTED + 1} more`]
      : names;
  return new Intl.ListFormat("en-GB").format(shown);
}

export function shortened(text: string): string {
  return text.length > MAX_VALUE_LENGTH ? `${text.slice(0, MAX_VALUE_LENGTH)}…` : text;
}

export function duration(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
}
