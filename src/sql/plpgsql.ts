// Takes a PL/pgSQL body apart into its statements, the SQL that they may run, and their scopes.
// PostgreSQL's own parser cannot be asked: without a catalog it fails on many bodies, and it
// reports neither aliases nor scopes.
import { isParsedBody, readCode } from "./code.ts";
import { keywordAt, nextOf, splitAt, type Token, wordAt } from "./tokens.ts";

/** A block, a branch or a loop. Which of its parts run, and how often, is left out. */
export interface Block {
  label?: Token | undefined;
  variables: Variable[];
  parts: (Block | Query)[];
}

export interface Variable {
  name: Token;
  /** Or `alias for` and another name. */
  type: Token[];
}

export interface Query {
  /** The word that it begins with, or `:=`. For an EXECUTE in any place, `execute`. */
  verb: string;
  /** A statement without its INTO, or a SELECT of the expressions that it works out. */
  sql: Token[];
  /** The variables, fields and elements that it sets. */
  into: Token[][];
}

/** A statement as it is written, with the conditions under which it runs. */
export interface Step {
  /** Empty for an ELSE that an IF leaves out. */
  tokens: Token[];
  /** The heads of the branches, loops and handlers around it, and of the branches before those. */
  conditions: Token[][];
  /** Where it begins in the text, and where its semicolon ends. */
  start: number;
  end: number;
  isDeclaration: boolean;
  /** For such an ELSE, the steps that it passes by. */
  skips: Step[];
}

/** The outermost block. */
export interface Body extends Block {
  steps: Step[];
}

class Unreadable extends Error {}

/** Undefined if it is not PL/pgSQL. */
export function parseBody(source: string): Body | undefined {
  try {
    return isParsedBody(source) ? undefined : new Reader(readCode(source).tokens).body();
  } catch (error) {
    if (error instanceof Unreadable) return undefined;
    throw error;
  }
}

export function queriesIn({ parts }: Block): Query[] {
  return parts.flatMap((part) => ("parts" in part ? queriesIn(part) : part));
}

export function variablesIn({ variables, parts }: Block): Variable[] {
  const inner = parts.flatMap((part) => ("parts" in part ? variablesIn(part) : []));
  return [...new Set([...variables, ...inner])];
}

class Reader {
  readonly #tokens: Token[];
  readonly #cursors = new Map<string, { variables: Variable[]; query: Token[] }>();
  readonly #steps: Step[] = [];
  readonly #conditions: Token[][] = [];
  #at = 0;

  constructor(tokens: Token[]) {
    this.#tokens = [...tokens, ...sql`;`];
  }

  body(): Body {
    // An option, such as #variable_conflict use_column.
    while (this.#take("#")) this.#at += 2;
    const [block] = this.#statement();
    while (this.#take(";"));
    if (!block || !("parts" in block) || this.#at < this.#tokens.length) throw new Unreadable();
    return { ...block, steps: this.#steps };
  }

  #take(...keywords: string[]): boolean {
    const isNext = keywords.includes(keywordAt(this.#tokens, this.#at));
    if (isNext) this.#at++;
    return isNext;
  }

  #until(keyword: string): Token[] {
    const [start, end] = [this.#at, nextOf(this.#tokens, [keyword], this.#at)];
    this.#at = end;
    if (!this.#take(keyword)) throw new Unreadable();
    return this.#tokens.slice(start, end);
  }

  /** As far as the next semicolon. */
  #step(isDeclaration = false): Token[] {
    const tokens = this.#until(";");
    const [start = 0, end = 0] = [tokens[0]?.start, this.#tokens[this.#at - 1]?.end];
    const conditions = [...this.#conditions];
    this.#steps.push({ tokens, conditions, start, end, isDeclaration, skips: [] });
    return tokens;
  }

  /** From `start` to the word just taken, which ends a head unless it is all of it. */
  #headFrom(start: number): Token[] {
    return this.#tokens.slice(start, Math.max(start + 1, this.#at - 1));
  }

  /** As far as the END of the block, branch or loop. `subject` is what a CASE compares. */
  #statements(head?: Token[], subject: Token[] = []): Block["parts"] {
    const parts: Block["parts"] = [];
    const [depth, first] = [this.#conditions.length, this.#steps.length];
    if (head) this.#conditions.push(head);
    for (let isHandler = false; !this.#take("end");) {
      const start = this.#at;
      if (this.#take("exception")) isHandler = true;
      else if (this.#take("elsif", "elseif", "when")) {
        const test = this.#until("then");
        const compared = sql`(${subject}) in (${test})`;
        if (!isHandler) parts.push(selecting("if", [subject.length > 0 ? compared : test]));
      } else if (!this.#take("else")) {
        parts.push(...this.#statement());
        continue;
      }
      this.#conditions.push(this.#headFrom(start));
    }
    const { start, end } = this.#tokens[this.#at - 1] as Token;
    const conditions = [...this.#conditions];
    if (head?.[0]?.text === "if" && conditions.at(-1)?.[0]?.text !== "else") {
      const skips = this.#steps.slice(first);
      this.#steps.push({ tokens: [], conditions, start, end, isDeclaration: false, skips });
    }
    this.#conditions.length = depth;
    this.#until(";");
    return parts;
  }

  #statement(): Block["parts"] {
    const label = this.#take("<<") ? this.#until(">>")[0] : undefined;
    const [start, verb] = [this.#at, keywordAt(this.#tokens, this.#at)];
    const around = (
      { variables = [], parts = [] }: Partial<Block>,
      inner = this.#statements(this.#headFrom(start)),
    ): Block[] => [
      // A loop's variable is not yet there for its head, unless the head sets it.
      { variables: [], parts: [...parts, { label, variables, parts: inner }] },
    ];
    if (verb === "declare" || verb === "begin")
      return around(this.#declarations(), this.#statements());
    if (this.#take("loop")) return around({});
    if (this.#take("if", "while"))
      return around({ parts: [selecting(verb, [this.#until(verb === "if" ? "then" : "loop")])] });
    if (this.#take("case")) {
      const subject = this.#until("when");
      const head = this.#headFrom(start);
      this.#at--;
      return around({}, this.#statements(head, subject));
    }
    if (!this.#take("for", "foreach")) return this.#simple(this.#step());

    const [[targets = []], head] = [splitAt(this.#until("in"), "slice"), this.#until("loop")];
    const [name] = targets as [Token];
    const into = splitAt(targets, ",");
    if (verb === "foreach")
      return around({ parts: [{ verb, sql: sql`select * from unnest(${head.slice(1)})`, into }] });
    if (splitAt(head, "..").length > 1) {
      const parts = [selecting(verb, splitAt(head, "reverse", "..", "by"))];
      return around({ variables: [{ name, type: sql`integer` }], parts });
    }
    if (!this.#cursors.has(wordAt(head, 0))) return around({ parts: [querying(verb, head, into)] });
    const parts = [
      ...this.#fetch(wordAt(head, 0), into),
      ...this.#statements(this.#headFrom(start)),
    ];
    return [argumentsOf(head), { label, variables: [{ name, type: sql`record` }], parts }];
  }

  /** The parts work out the defaults, each among the variables that come before it. */
  #declarations(): Block {
    const block: Block = { variables: [], parts: [] };
    while (!this.#take("begin")) {
      if (this.#take("declare")) continue;
      const [name, ...rest] = this.#step(true) as [Token, ...Token[]];
      const cursor = nextOf(rest, ["cursor"]);
      if (cursor < Math.min(3, rest.length)) {
        const start = nextOf(rest, ["for", "is"]);
        const parameters = splitAt(rest.slice(cursor + 2, start - 1), ",") as [Token, ...Token[]][];
        const variables = parameters.map(([name, ...type]) => ({ name, type }));
        this.#cursors.set(name.text, { variables, query: rest.slice(start + 1) });
        block.parts.push({ variables: [...block.variables], parts: this.#fetch(name.text, []) });
        block.variables.push({ name, type: sql`refcursor` });
        continue;
      }
      const value = rest.slice(nextOf(rest, [":=", "=", "default"]) + 1);
      if (value.length > 0)
        block.parts.push({ variables: [...block.variables], parts: [selecting(":=", [value])] });
      const start = keywordAt(rest, 0) === "constant" ? 1 : 0;
      const type = rest.slice(start, nextOf(rest, ["not", ":=", "=", "default"]));
      block.variables.push({ name, type });
    }
    return block;
  }

  #fetch(cursor: string, into: Token[][]): Block[] {
    const { variables = [], query = [] } = this.#cursors.get(cursor) ?? {};
    return [{ variables, parts: [querying("fetch", query, into)] }];
  }

  #simple(tokens: Token[]): Block["parts"] {
    const [verb, next] = [keywordAt(tokens, 0), keywordAt(tokens, 1)];
    const after = (...keywords: string[]): Token[] => tokens.slice(nextOf(tokens, keywords) + 1);
    if (/^(:?=|\.|\[)$/.test(next))
      return [selecting(":=", [after(":=", "=")], [tokens.slice(0, nextOf(tokens, [":=", "="]))])];
    const { rest, into } = withoutInto(tokens);
    switch (verb) {
      case "null":
      case "close":
      case "move":
        return [];
      case "exit":
      case "continue":
        return [selecting(verb, [after("when")])];
      case "perform":
      case "assert":
        return [selecting(verb, [tokens.slice(1)])];
      case "return":
        if (next === "query") return [querying(verb, tokens.slice(2))];
        return [selecting(verb, [tokens.slice(next === "next" ? 2 : 1)])];
      case "raise": {
        const [message = [], options = []] = splitAt(tokens, "using");
        const values = splitAt(options, ",").map((option) => option.slice(2));
        return [selecting(verb, [...splitAt(message, ",").slice(1), ...values])];
      }
      case "get": {
        const items = splitAt(after("diagnostics"), ",");
        return [{ verb, sql: [], into: items.map((item) => item.slice(0, -2)) }];
      }
      case "open":
        if (after("for").length === 0) return [argumentsOf(tokens.slice(1))];
        this.#cursors.set(wordAt(tokens, 1), { variables: [], query: after("for") });
        return [querying(verb, after("for"))];
      case "fetch":
        return this.#fetch(wordAt(rest, rest.length - 1), into);
      default:
        return [querying(verb, rest, into)];
    }
  }
}

function sql(parts: TemplateStringsArray, ...values: Token[][]): Token[] {
  return parts.flatMap((part, at) => [...readCode(part).tokens, ...(values[at] ?? [])]);
}

function selecting(verb: string, expressions: Token[][], into: Token[][] = []): Query {
  const list = expressions.filter(({ length }) => length > 0).flatMap((each) => sql`, ${each}`);
  return { verb, sql: list.length > 0 ? sql`select ${list.slice(1)}` : [], into };
}

function querying(verb: string, query: Token[], into: Token[][] = []): Query {
  return keywordAt(query, 0) === "execute"
    ? selecting("execute", splitAt(query.slice(1), "using"), into)
    : { verb, sql: query, into };
}

/** Of `cursor(1, name := 2)`. */
function argumentsOf(call: Token[]): Query {
  const given = splitAt(call.slice(2, -1), ",");
  return selecting(
    "open",
    given.flatMap((each) => splitAt(each, ":=", "=>").slice(-1)),
  );
}

export function withoutInto(tokens: Token[]): { rest: Token[]; into: Token[][] } {
  const start = tokens.findIndex(
    (_, at) =>
      keywordAt(tokens, at) === "into" && !/^(insert|merge)$/.test(keywordAt(tokens, at - 1)),
  );
  if (start < 0) return { rest: tokens, into: [] };
  const first = start + (keywordAt(tokens, start + 1) === "strict" ? 2 : 1);
  let end = first + 1;
  while (/^[.,]$/.test(wordAt(tokens, end))) end += 2;
  return {
    rest: tokens.toSpliced(start, end - start),
    into: splitAt(tokens.slice(first, end), ","),
  };
}
