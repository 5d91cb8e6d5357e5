import { findNodeAtLocation, parseTree, printParseErrorCode, visit } from "jsonc-parser";
import { z } from "zod";
import { messageOf, usageError } from "./errors.ts";
import { parseExactJson } from "./exact-json.ts";
import { readSettingsFile } from "./text-file.ts";

/** Where a file has this key, as `name:line`. */
export type PlaceOf = (path: PropertyKey[]) => string | undefined;

interface Wording {
  label?: (key: string) => string;
  placeOf?: PlaceOf | undefined;
}

interface Reading {
  /** Gives an ExactNumber for each number that a double cannot hold. */
  keepsDigits?: boolean;
}

const CAUSES: Partial<Record<ReturnType<typeof printParseErrorCode>, string>> = {
  InvalidSymbol: "a key or a text needs double quotes",
  InvalidNumberFormat: "the number is malformed",
  UnexpectedEndOfNumber: "the number is malformed",
  PropertyNameExpected: "a key is missing",
  ValueExpected: "a value is missing",
  ColonExpected: "a colon is missing",
  CommaExpected: "a comma is missing before this",
  CloseBraceExpected: "a } is missing",
  CloseBracketExpected: "a ] is missing",
  EndOfFileExpected: "the file goes on after its value",
  UnexpectedEndOfString: "a text lacks its closing quote",
  InvalidUnicode: "\\u needs four hex digits; write a backslash as \\\\",
  InvalidEscapeCharacter: "a text has an unknown escape; write a backslash as \\\\",
  InvalidCharacter: "a text holds a tab or another control character",
};

/** Parses for `describeIssues`, noting which keys may stand in the place of an unknown one. */
export function checkShape<T>(schema: z.ZodType<T>, value: unknown): z.ZodSafeParseResult<T> {
  return schema.safeParse(value, {
    error: ({ code, inst }) =>
      code === "unrecognized_keys" && inst instanceof z.ZodObject
        ? `Use one of: ${Object.keys(inst.shape).join(", ")}.`
        : undefined,
  });
}

/** One line a problem, each naming its key and never its value, which may be a secret. */
export function describeIssues(
  issues: readonly z.core.$ZodIssue[],
  wording: Wording = {},
  parent: PropertyKey[] = [],
): string[] {
  const describe = (path: PropertyKey[], problem: string): string => {
    const key = path.join(".");
    const label = wording.label?.(key) ?? key;
    const place = label === key && wording.placeOf?.(path);
    return `${label || "the whole file"}: ${problem}${place ? ` (${place})` : ""}`;
  };
  return issues.flatMap((issue) => {
    const path = [...parent, ...issue.path];
    if (issue.code === "unrecognized_keys") {
      return issue.keys.map(
        (key) => `${describe([...path, key], "unknown key")}. ${issue.message}`,
      );
    }
    // Of a union's branches, the one that got inside the value is the one that was meant.
    const meant =
      issue.code === "invalid_union" &&
      issue.errors.find((branch) =>
        branch.every((inner) => inner.path.length > 0 || inner.code === "unrecognized_keys"),
      );
    return meant ? describeIssues(meant, wording, path) : describe(path, issue.message);
  });
}

export async function readJsonFile<T>(
  path: string,
  schema: z.ZodType<T>,
  name = path,
  options?: Reading,
): Promise<T> {
  const { value, placeOf } = await readJson(path, name, options);
  const parsed = checkShape(schema, value);
  if (parsed.success) return parsed.data;
  const problems = describeIssues(parsed.error.issues, { placeOf }).join("\n  ");
  throw usageError("INVALID_FILE", `${name} is not valid:\n  ${problems}`);
}

export async function readJson(
  path: string,
  name: string,
  { keepsDigits }: Reading = {},
): Promise<{ value: unknown; placeOf: PlaceOf }> {
  const text = await readSettingsFile(path, name);
  let value: unknown;
  try {
    value = keepsDigits ? parseExactJson(text) : JSON.parse(text);
  } catch (error) {
    throw usageError(
      "INVALID_JSON",
      `${name} is not valid JSON: ${firstFault(text, name) ?? messageOf(error).split(",")[0] ?? ""}`,
      "JSON takes double quotes, no comments and no trailing commas.",
    );
  }
  let tree: ReturnType<typeof parseTree>;
  const placeOf: PlaceOf = (keys) => {
    tree ??= parseTree(text);
    const node = tree && findNodeAtLocation(tree, keys as (string | number)[]);
    if (!node) return undefined;
    const { offset } = node.parent?.type === "property" ? node.parent : node;
    return `${name}:${text.slice(0, offset).split(/\r\n?|\n/).length}`;
  };
  return { value, placeOf };
}

/** `JSON.parse` gives no line for some faults, and quotes the text, which may hold a secret. */
function firstFault(text: string, name: string): string | undefined {
  if (text.trim() === "") return "the file is empty";
  let fault: string | undefined;
  const onError: Parameters<typeof visit>[1]["onError"] = (code, at, _length, line, column) => {
    if (fault) return;
    const isClosing = /[\]}]/.test(text.charAt(at)) && text.slice(0, at).trimEnd().endsWith(",");
    const cause = isClosing ? "a comma stands after the last item" : causeAt(text, at, code);
    fault = `${cause} (${name}:${line + 1}:${column + 1})`;
  };
  try {
    visit(text, { onError }, { disallowComments: true });
  } catch {
    // It nests too deeply to be read on.
  }
  return fault;
}

function causeAt(
  text: string,
  at: number,
  code: Parameters<typeof printParseErrorCode>[0],
): string {
  if (/^(#|\/[/*])/.test(text.slice(at, at + 2))) return "JSON has no comments";
  if (/^(<{7}|={7}|>{7})/.test(text.slice(at, at + 7))) return "a merge conflict is unresolved";
  const character = text.charAt(at);
  if (/[\s\p{Cf}]/u.test(character)) {
    const number = character.charCodeAt(0).toString(16).toUpperCase().padStart(4, "0");
    return `U+${number} is an invisible character; delete it`;
  }
  return CAUSES[printParseErrorCode(code)] ?? "this is unexpected";
}
