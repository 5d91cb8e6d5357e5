export const VERSION_NAME = /^v[1-9]\d{0,3}$/;

export function compareVersions(a: string, b: string): number {
  return Number(a.slice(1)) - Number(b.slice(1));
}

export function nextVersion(version: string): string {
  return `v${Number(version.slice(1)) + 1}`;
}
