/** PostgreSQL cuts a name at 63 bytes. */
export const MAX_NAME = 63;

/** PostGraphile's inflectors, which transliterate enum labels with this. */
export interface Transliterator {
  coerceToGraphQLName(name: string): string;
}

export function isGraphqlName(name: string): boolean {
  return /^(?!__)[A-Za-z_]\w*$/.test(name);
}

/** The nearest name that GraphQL and smart tags can both spell: `订单` is `ding_dan`. */
export function plainName(name: string, fallback: string, inflection: Transliterator): string {
  if (isGraphqlName(name) && /[A-Za-z]/.test(name)) return name;
  const words = name
    .normalize("NFKC")
    .replace(/[\p{L}\p{M}\p{N}]+/gu, (word) =>
      inflection.coerceToGraphQLName(word).replace(/['"`]/g, ""),
    )
    .match(/[A-Za-z0-9]+/g);
  const joined = words?.join("_").toLowerCase() ?? fallback;
  return (/^\d/.test(joined) ? `${fallback}_${joined}` : joined).slice(0, MAX_NAME);
}
