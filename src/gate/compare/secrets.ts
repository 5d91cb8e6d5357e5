import { type GraphQLSchema, isObjectType } from "graphql";
import { type Answer, type CallError, coordinateOf, leavesIn, valuesIn } from "./call.ts";

export const HIDDEN = "(hidden: @pii)";

/** A shorter value would blank out innocent words. */
export const MIN_EMBEDDED_LENGTH = 3;
/** A quotation, an address, or a number as long as a phone's or a date. */
const DATA_IN_PROSE = /"[^]*"|'[^]*'|\S+@\S+|\d[\d ./-]{5,}\d/g;

/** A version's `@pii` fields, and the values met in them, which no report may show. */
export class Secrets {
  /** Coordinates. */
  readonly fields = new Set<string>();
  /** In lower case. */
  readonly #values = new Set<string>();

  /** Whether the schema was read from SDL or built from the database. */
  addFieldsOf(schema: GraphQLSchema): void {
    for (const type of Object.values(schema.getTypeMap()).filter(isObjectType)) {
      for (const { name, astNode, extensions } of Object.values(type.getFields())) {
        const isTagged =
          extensions.stillgateTags?.pii ??
          astNode?.directives?.some((each) => each.name.value === "pii");
        if (isTagged) this.fields.add(`${type.name}.${name}`);
      }
    }
  }

  hasFieldIn(type: string): boolean {
    return [...this.fields].some((coordinate) => coordinate.startsWith(`${type}.`));
  }

  add(value: unknown): void {
    for (const leaf of leavesIn(value)) this.#values.add(leaf.toLowerCase());
  }

  remember({ data, selection }: Answer): void {
    if (this.fields.size === 0) return;
    for (const [selected, value] of valuesIn(data, selection)) {
      if (this.fields.has(coordinateOf(selected))) this.add(value);
    }
  }

  /** A personal value can turn up anywhere: copied into another field, or as an argument. */
  isIn(value: unknown): boolean {
    return leavesIn(value).some((leaf) => {
      const lower = leaf.toLowerCase();
      return this.#values.has(lower) || [...this.#values].some((secret) => isPartOf(lower, secret));
    });
  }

  redactError({ message, isMasked, state }: CallError): string {
    if (this.fields.size === 0) return message;
    let text = message;
    for (const secret of [...this.#values].filter((each) =>
      isPartOf(message.toLowerCase(), each),
    )) {
      text = text.replace(new RegExp(secret.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"), "gi"), "…");
    }
    // These classes of PostgreSQL's errors quote names. Any other may quote a row that no call met.
    return isMasked && /^(23|42|3F)/.test(state) ? text : text.replace(DATA_IN_PROSE, "…");
  }
}

function isPartOf(text: string, secret: string): boolean {
  return secret.length >= MIN_EMBEDDED_LENGTH && text.includes(secret);
}
