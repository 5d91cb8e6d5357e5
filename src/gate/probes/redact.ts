import { type GraphQLSchema, isObjectType } from "graphql";
import { type Answer, type AnswerError, coordinateOf, type Subject, valuesIn } from "./probe.ts";

export const HIDDEN = "(hidden: @pii)";

/** A shorter value would blank out innocent words. */
const MIN_EMBEDDED_LENGTH = 3;
/** A quotation, an address, or a number as long as a phone's or a date. */
const DATA_IN_PROSE = /"[^]*"|'[^]*'|\S+@\S+|\d[\d ./-]{5,}\d/g;

/** The fields that any of these schemas tags, be it read from SDL or built from the database. */
export function personalFields(schemas: GraphQLSchema[]): string[] {
  return schemas
    .flatMap((schema) => Object.values(schema.getTypeMap()).filter(isObjectType))
    .flatMap((type) =>
      Object.values(type.getFields())
        .filter(
          ({ astNode, extensions }) =>
            extensions.stillgateTags?.pii ??
            astNode?.directives?.some(({ name }) => name.value === "pii"),
        )
        .map(({ name }) => `${type.name}.${name}`),
    );
}

export function rememberSecrets({ personal, secrets }: Subject, { data, selection }: Answer): void {
  if (personal.size === 0) return;
  const remember = (value: unknown): void => {
    if (typeof value === "string" || typeof value === "number")
      secrets.add(String(value).toLowerCase());
    else if (typeof value === "object" && value !== null) Object.values(value).forEach(remember);
  };
  for (const [selected, value] of valuesIn(data, selection)) {
    if (personal.has(coordinateOf(selected))) remember(value);
  }
}

/** A personal value can turn up anywhere: copied into another field, or as an argument. */
export function redactValue({ secrets }: Subject, value: unknown): string {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  const lower = text.toLowerCase();
  const isSecret = secrets.has(lower) || [...secrets].some((secret) => isIn(lower, secret));
  return isSecret ? HIDDEN : JSON.stringify(value);
}

export function redactError(
  { personal, secrets }: Subject,
  { message, isMasked, state }: AnswerError,
): string {
  if (personal.size === 0) return message;
  let text = message;
  for (const secret of [...secrets].filter((each) => isIn(message.toLowerCase(), each))) {
    text = text.replace(new RegExp(secret.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"), "gi"), "…");
  }
  // These classes of PostgreSQL's errors quote names. Any other may quote a row that no probe met.
  return isMasked && /^(23|42|3F)/.test(state) ? text : text.replace(DATA_IN_PROSE, "…");
}

function isIn(text: string, secret: string): boolean {
  return secret.length >= MIN_EMBEDDED_LENGTH && text.includes(secret);
}
