export const VERSION_NAME = /^v[1-9]\d{0,3}$/;

export function compareVersions(a: string, b: string): number {
  return Number(a.slice(1)) - Number(b.slice(1));
}
