import { isGraphqlName, MAX_NAME } from "../../common/spelling.ts";

/** The names that are taken in a schema or in a type, each as `kind:name`. */
export type Scope = Set<string>;

function isValid(scoped: string): boolean {
  return isGraphqlName(scoped.slice(scoped.indexOf(":") + 1));
}

/** Takes the first candidate whose GraphQL names are all free. The last is numbered until they are. */
export function claim(
  scope: Scope,
  candidates: [...string[], string],
  namesOf: (candidate: string) => string[],
  separator = "_",
): string {
  const last = candidates.at(-1) ?? "";
  // No number mends a name that inflects to one which starts with a digit or two underscores.
  const stem = namesOf(last).every(isValid) ? last : `named_${last}`;
  for (let attempt = 0; ; attempt++) {
    const candidate =
      candidates[attempt] ?? suffixed(stem, `${separator}${attempt - candidates.length + 2}`);
    const names = namesOf(candidate);
    if (names.some((name) => scope.has(name) || !isValid(name))) continue;
    for (const name of names) scope.add(name);
    return candidate;
  }
}

export function suffixed(name: string, suffix: string): string {
  return name.slice(0, MAX_NAME - suffix.length) + suffix;
}

/** Conventional names go first, so that it is the odd one of two that has to give way. */
export function inClaimingOrder<T extends { name: string }>(items: T[]): T[] {
  const oddness = ({ name }: T): number =>
    /^[a-z][a-z\d_]*$/.test(name) ? 0 : isGraphqlName(name) ? 1 : 2;
  return items.toSorted((a, b) => oddness(a) - oddness(b));
}
