/** A name in snake case and without digits, however it was written: `apiKey2` is `api_key`. */
export function wordsOf(name: string): string {
  const words = name.replace(/([a-z\d])([A-Z])/g, "$1_$2").toLowerCase();
  return words.match(/[a-z]+/g)?.join("_") ?? "";
}

let numbers: Intl.NumberFormat | undefined;

/** `16,044`. */
export function grouped(number: number): string {
  return (numbers ??= new Intl.NumberFormat("en-US")).format(number);
}

/** `1 row`, `16,044 rows`. */
export function counted(number: number, noun: string): string {
  return `${grouped(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** Names and comments may hold control characters, which a terminal would obey. */
export function printable(line: string): string {
  return line.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");
}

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
