import type { Node } from "libpg-query";
import { parseStatements } from "../../sql/parser.ts";
import { isString, tokensOf } from "../../sql/tokens.ts";

/** A place in a file, in UTF-16 units. */
export interface Span {
  start: number;
  end: number;
}

export interface Edit extends Span {
  text: string;
}

export interface Token extends Span {
  text: string;
  /** The name that it stands for, if it is one. */
  name: string | undefined;
  /** The same, unless it is quoted, and so no keyword. */
  word: string | undefined;
  /** Where it starts in its fragment's text, and in that text's UTF-8, as the parser counts. */
  at: number;
  byte: number;
}

/** SQL with the way back to its file: the file itself, or a function's body in a string of it. */
export class Fragment {
  readonly text: string;
  readonly tokens: Token[] = [];
  /** Makes SQL fit to stand in the quotes around the fragment. */
  readonly escape: (sql: string) => string;
  readonly #toFile: (at: number) => number;
  readonly #bytes: Buffer;
  readonly #indexes = new Map<number, number>();

  constructor(text: string, toFile = (at: number) => at, escape = (sql: string) => sql) {
    [this.text, this.#bytes, this.#toFile, this.escape] = [text, Buffer.from(text), toFile, escape];
    let [byte, from] = [0, 0];
    for (const { kind, text: meaning, raw, start: at, end } of tokensOf(text)) {
      [byte, from] = [byte + Buffer.byteLength(text.slice(from, at)), at];
      const name = kind === "name" ? meaning : undefined;
      const word = raw.startsWith('"') ? undefined : name;
      this.#indexes.set(byte, this.tokens.length);
      this.tokens.push({ text: raw, name, word, at, byte, start: toFile(at), end: toFile(end) });
    }
  }

  /** The index of the token at one of the parser's locations. */
  indexAt(location = 0): number {
    return this.#indexes.get(location) ?? this.tokens.findIndex(({ byte }) => byte >= location);
  }

  token(index: number): Token {
    const token = this.tokens[index];
    if (!token) throw new RangeError(`There is no token ${index}.`);
    return token;
  }

  /** The SQL of tokens `first` to `last`. */
  slice(first: number, last: number): string {
    return this.text.slice(
      this.token(first).at,
      this.token(last).at + this.token(last).text.length,
    );
  }

  /** The last token before one that `ends` outside brackets, or before the enclosing bracket closes. */
  lastBefore(first: number, ends: (token: Token) => boolean): number {
    for (let [at, depth] = [first, 0]; at < this.tokens.length; at++) {
      const token = this.token(at);
      if (depth === 0 && at > first && (token.text === ";" || ends(token))) return at - 1;
      if (token.text === "(" || token.text === "[") depth++;
      if ((token.text === ")" || token.text === "]") && depth-- === 0) return at - 1;
    }
    return this.tokens.length - 1;
  }

  /** Parses tokens `first` to `last`, some of them replaced by text that is no longer. */
  parse(first: number, last: number, replaced = new Map<number, string>()): Node | undefined {
    const end = this.token(last).byte + Buffer.byteLength(this.token(last).text);
    const bytes = Buffer.from(this.#bytes.subarray(0, end)).fill(" ", 0, this.token(first).byte);
    for (const [index, text] of replaced) {
      const token = this.token(index);
      bytes.write(text.padEnd(Buffer.byteLength(token.text)), token.byte);
    }
    return parseStatements(bytes.toString())?.[0];
  }

  /** What a string holds, if it is in dollars or in plain quotes. A `prefix` may complete it. */
  inside({ text, at }: Token, prefix = ""): Fragment | undefined {
    const quote = /^(?:'|\$[^$]*\$)/.exec(text)?.[0];
    if (!quote || !isString(text)) return undefined;
    const [written, start] = [
      text.slice(quote.length, -quote.length),
      at + quote.length - prefix.length,
    ];
    if (quote !== "'")
      return new Fragment(prefix + written, (inner) => this.#toFile(start + inner), this.escape);
    const body = prefix + written.replaceAll("''", "'");
    const toFile = (inner: number): number =>
      this.#toFile(start + inner + body.slice(0, inner).split("'").length - 1);
    return new Fragment(body, toFile, (sql) => this.escape(sql.replaceAll("'", "''")));
  }
}
