/** A name in snake case and without digits, however it was written: `apiKey2` is `api_key`. */
export function wordsOf(name: string): string {
  const words = name.replace(/([a-z\d])([A-Z])/g, "$1_$2").toLowerCase();
  return words.match(/[a-z]+/g)?.join("_") ?? "";
}

/** `1 row`, `16,044 rows`. */
export function counted(number: number, noun: string): string {
  return `${number.toLocaleString("en-US")} ${noun}${number === 1 ? "" : "s"}`;
}

/** Names and comments may hold control characters, which a terminal would obey. */
export function printable(line: string): string {
  return line.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, "\ufffd");
}
