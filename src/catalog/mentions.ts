import { unquote } from "./tokens.ts";

export type Command = "select" | "insert" | "update" | "delete";

/** A name in a body, and where it stands among the body's tokens. */
export interface Reference {
  schema: string | undefined;
  name: string;
  position: number;
  /** Where the statement that holds it ends. */
  statementEnd: number;
}

/** A name that stands where a table's or a view's would. */
export interface Mention extends Reference {
  command: Command;
}

const STARTS_LIST = ["from", "using", "truncate"];
const ENDS_LIST =
  /^(?:;|select|where|group|having|window|order|limit|returning|into|set|loop|then)$/;

export function mentionsIn(tokens: string[]): Mention[] {
  const words = tokens.map((token) => token.toLowerCase());
  const mentions: Mention[] = [];
  // For each open parenthesis, whether a comma in it leads to another table.
  const lists = [false];
  for (const [index, word] of words.entries()) {
    const follows = words[index - 1];
    const startsList = STARTS_LIST.includes(word) && follows !== "distinct";
    // pg_get_function_sqlbody puts each join in parentheses.
    const opensJoin =
      word === "(" && lists.at(-1) === true && /^(?:from|join|,|\()$/.test(follows ?? "");
    if (word === "(") lists.push(opensJoin);
    else if (word === ")") lists.pop();
    else if (startsList || ENDS_LIST.test(word)) lists.splice(-1, 1, startsList);

    const isListed = startsList || opensJoin || (word === "," && lists.at(-1) === true);
    const command =
      writeAt(word, follows) ?? (isListed || /^(?:join|table)$/.test(word) ? "select" : undefined);
    if (command === undefined) continue;
    const start = words[index + 1] === "only" ? index + 2 : index + 1;
    const position = words[start + 1] === "." ? start + 2 : start;
    if (command === "select" && words[position + 1] === "(") continue;
    // A write inside a WITH is done, whatever the query around it goes on to filter.
    mentions.push({ ...referenceAt(tokens, position, command !== "select"), command });
  }
  return mentions;
}

function writeAt(word: string, follows: string | undefined): Command | undefined {
  if (word === "into" && follows === "insert") return "insert";
  if (word === "update" || (word === "into" && follows === "merge")) return "update";
  const deletes = word === "from" ? follows === "delete" : [word, follows].includes("truncate");
  return deletes && /^(?:from|truncate|table)$/.test(word) ? "delete" : undefined;
}

export function referenceAt(tokens: string[], position: number, isNested = false): Reference {
  const qualifier = tokens[position - 1] === "." ? tokens[position - 2] : undefined;
  let statementEnd = position;
  for (
    let depth = 0;
    statementEnd < tokens.length && tokens[statementEnd] !== ";";
    statementEnd++
  ) {
    depth += Number(tokens[statementEnd] === "(") - Number(tokens[statementEnd] === ")");
    if (isNested && depth < 0) break;
  }
  return {
    schema: qualifier === undefined ? undefined : unquote(qualifier),
    name: unquote(tokens[position] ?? ""),
    position,
    statementEnd,
  };
}
