// Readers of options that several commands have.
import { InvalidArgumentError } from "commander";

export function parseText(text: string): string {
  if (/^\P{Cc}{1,200}$/u.test(text) && text === text.trim()) return text;
  throw new InvalidArgumentError(
    "It must be 1 to 200 characters on one line, with no space at either end.",
  );
}

/** An option that is given again adds to its list. */
export function parseNames(text: string, earlier: string[] = []): string[] {
  const names = text.split(",").map((name) => name.trim());
  if (names.every((name) => /^\w+$/.test(name))) return [...new Set([...earlier, ...names])];
  throw new InvalidArgumentError("It must be names with commas between them.");
}
