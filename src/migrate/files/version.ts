const MAX_LENGTH = 50;

/** The version as the history stores it (`1_02` is `1.02`), or undefined if `text` is none. */
export function parseVersion(text: string): string | undefined {
  const valid = text.length <= MAX_LENGTH && /^\d+([._]\d+)*$/.test(text);
  return valid ? text.replaceAll("_", ".") : undefined;
}

/** One spelling for all that compare equal: 1, 1.0 and 01. */
export function canonicalVersion(version: string): string {
  return parts(version)
    .join(".")
    .replace(/(\.0)+$/, "");
}

export function compareVersions(a: string, b: string): number {
  const [left, right] = [parts(a), parts(b)];
  for (let index = 0; index < Math.max(left.length, right.length); index++) {
    const difference = (left[index] ?? 0n) - (right[index] ?? 0n);
    if (difference !== 0n) return Math.sign(Number(difference));
  }
  return 0;
}

export function highestVersion(items: { version: string | null }[]): string | undefined {
  return items
    .flatMap(({ version }) => version ?? [])
    .sort(compareVersions)
    .at(-1);
}

/** Every version is above a missing limit. */
export function isAbove(version: string, limit: string | undefined): boolean {
  return limit === undefined || compareVersions(version, limit) > 0;
}

function parts(version: string): bigint[] {
  return version.split(".").map(BigInt);
}
