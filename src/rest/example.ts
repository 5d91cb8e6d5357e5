import type { RestRoute } from "./routes.ts";

/**
 * The request that gives a route these arguments. `target` lies beside the version's other paths,
 * as in `/rest/orders?first=10`.
 */
export function requestFor(
  { method, path, key, input }: RestRoute,
  values: Record<string, unknown>,
): { method: RestRoute["method"]; target: string; body?: unknown } {
  if (method === "POST") return { method, target: path, body: input ? values[input.name] : values };
  const textOf = (value: unknown): string =>
    encodeURIComponent(typeof value === "string" ? value : JSON.stringify(value));
  const search = Object.entries(values)
    .filter(([name]) => !key.some((each) => each.name === name))
    .flatMap(([name, value]) => [value].flat().map((item) => `${name}=${textOf(item)}`));
  const filled = path.replace(/\{(\w+)\}/g, (_, name: string) => textOf(values[name]));
  return { method, target: search.length > 0 ? `${filled}?${search.join("&")}` : filled };
}
