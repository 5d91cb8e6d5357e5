import { isRecord } from "../common/records.ts";
import { type Parameter, parametersOf } from "./parameters.ts";
import type { RestRoute } from "./routes.ts";
import { writeValue } from "./values.ts";

/**
 * The request that gives a served schema's route these arguments. `target` lies beside the
 * version's other paths, as in `/rest/orders?first=10`.
 */
export function requestFor(
  { method, path, field, key, input }: RestRoute,
  values: Record<string, unknown>,
): { method: RestRoute["method"]; target: string; body?: unknown } {
  if (method === "POST" && !input) return { method, target: path, body: values };
  const parameters = parametersOf(field);

  /** Member by member where that can say the same, as it reads better than JSON. */
  const pairsOf = ({ name, definition }: Parameter, value: unknown): string[] => {
    const members = Object.entries(isRecord(value) ? value : {}).map(([member, inner]) => {
      const parameter = parameters.find((each) => each.name === `${name}.${member}`);
      return parameter && isSpellable(inner) ? pairsOf(parameter, inner) : undefined;
    });
    if (members.length > 0 && members.every((each) => each !== undefined)) return members.flat();
    return writeValue(definition.type, value).map((text) => `${name}=${encodeURIComponent(text)}`);
  };

  const search = parameters.flatMap((parameter) => {
    const { argument, members } = parameter;
    const isElsewhere = members.length > 0 || key.includes(argument) || argument === input;
    const value = values[argument.name];
    return isElsewhere || value == null ? [] : pairsOf(parameter, value);
  });
  const filled = path.replace(/\{(\w+)\}/g, (_, name: string) =>
    encodeURIComponent(String(values[name])),
  );
  const target = search.length > 0 ? `${filled}?${search.join("&")}` : filled;
  return input ? { method, target, body: values[input.name] } : { method, target };
}

/** Outside JSON, a null or an empty list would read as text. */
function isSpellable(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 && !value.includes(null) : value != null;
}
