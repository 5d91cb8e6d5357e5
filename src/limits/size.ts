import {
  type DocumentNode,
  type FragmentDefinitionNode,
  Kind,
  Lexer,
  type SelectionSetNode,
  Source,
  TokenKind,
} from "graphql";
import { Refusal, type RefusalCode } from "../common/refusal.ts";
import type { Limits } from "../config/schema.ts";

/** Brackets in a document, or levels in variables. Parsing and coercing both recurse on these. */
const MAX_NESTING = 64;
/** An alias is repeated in every row of the answer. */
const MAX_NAME_LENGTH = 256;

export function overLimit(code: RefusalCode, what: string, limit: number, remedy: string): Refusal {
  return new Refusal(code, `${what} the limit of ${limit}. ${remedy}`, { extensions: { limit } });
}

/** Bounds a document before it is parsed. */
export function checkText(text: string, { tokens }: Limits): void {
  const lexer = new Lexer(new Source(text));
  let [count, nesting] = [0, 0];
  while (lexer.advance().kind !== TokenKind.EOF) {
    const { kind, value } = lexer.token;
    if (kind === TokenKind.NAME && value.length > MAX_NAME_LENGTH) {
      const what = "A name has more characters than";
      throw overLimit("INPUT_TOO_LARGE", what, MAX_NAME_LENGTH, "Shorten it.");
    }
    if (kind === TokenKind.BRACE_L || kind === TokenKind.BRACKET_L) nesting++;
    if (kind === TokenKind.BRACE_R || kind === TokenKind.BRACKET_R) nesting--;
    if (nesting > MAX_NESTING) {
      const what = "The document's brackets nest beyond";
      throw overLimit("TOO_DEEP", what, MAX_NESTING, "Flatten it.");
    }
    if (++count > tokens) {
      const remedy = "Split it, or pass values as variables.";
      throw overLimit("TOO_MANY_TOKENS", "The document has more tokens than", tokens, remedy);
    }
  }
}

export function checkNesting(value: unknown, level = 0): void {
  if (typeof value !== "object" || value === null) return;
  if (level > MAX_NESTING) {
    throw overLimit("TOO_DEEP", "The variables nest beyond", MAX_NESTING, "Flatten them.");
  }
  for (const inner of Object.values(value)) checkNesting(inner, level + 1);
}

interface Size {
  depth: number;
  fields: number;
  aliases: number;
}

export function fragmentsOf(document: DocumentNode): Map<string, FragmentDefinitionNode> {
  return new Map(
    document.definitions
      .filter((definition) => definition.kind === Kind.FRAGMENT_DEFINITION)
      .map((fragment) => [fragment.name.value, fragment]),
  );
}

/**
 * Bounds a document as if its fragments were written out, in time linear in its text. This comes
 * before validation, some of whose rules do write them out.
 */
export function checkSize(document: DocumentNode, limits: Limits): void {
  const fragments = fragmentsOf(document);
  const measured = new Map<SelectionSetNode, Size | "in progress">();

  const measure = (set: SelectionSetNode | undefined): Size => {
    const size = { depth: 0, fields: 0, aliases: 0 };
    if (!set) return size;
    const known = measured.get(set);
    if (known === "in progress") {
      throw new Refusal("GRAPHQL_VALIDATION_FAILED", "A fragment cannot spread itself.");
    }
    if (known) return known;
    measured.set(set, "in progress");
    const seen = new Set<string>();
    for (const selection of set.selections) {
      const isSpread = selection.kind === Kind.FRAGMENT_SPREAD;
      const inner = measure(
        (isSpread ? fragments.get(selection.name.value) : selection)?.selectionSet,
      );
      size.fields += inner.fields + 1;
      size.aliases += inner.aliases;
      if (selection.kind !== Kind.FIELD) {
        size.depth = Math.max(size.depth, inner.depth);
        continue;
      }
      const name = selection.name.value;
      // Validation compares repeats of a field pairwise, so they count as aliases.
      if (selection.alias || seen.has(name)) size.aliases++;
      seen.add(name);
      // Introspection is deep by nature; it is bounded by the size of its answer.
      size.depth = Math.max(size.depth, name.startsWith("__") ? 1 : inner.depth + 1);
    }
    assertWithin(size, limits);
    measured.set(set, size);
    return size;
  };

  for (const definition of document.definitions) {
    if (!("selectionSet" in definition)) continue;
    const { depth } = measure(definition.selectionSet);
    if (definition.kind === Kind.OPERATION_DEFINITION && depth > limits.depth) {
      const what = `The operation is ${depth} fields deep, beyond`;
      throw overLimit("TOO_DEEP", what, limits.depth, "Fetch the deeper part separately.");
    }
  }
}

function assertWithin(size: Size, { aliases, fields }: Limits): void {
  if (size.aliases > aliases) {
    const what = "The document has more aliased or repeated fields than";
    throw overLimit("TOO_MANY_ALIASES", what, aliases, "Split it.");
  }
  if (size.fields > fields) {
    const what = "With its fragments written out, the document has more selections than";
    throw overLimit("TOO_MANY_FIELDS", what, fields, "Split it.");
  }
}
