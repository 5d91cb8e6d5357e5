import type { z } from "zod";
import { messageOf, usageError } from "./errors.ts";
import { readSettingsFile } from "./text-file.ts";

/** One line a problem, each naming its key and never its value, which may be a secret. */
export function describeIssues(
  issues: readonly z.core.$ZodIssue[],
  label: (key: string) => string = (key) => key,
  parent: PropertyKey[] = [],
): string[] {
  return issues.flatMap((issue) => {
    const path = [...parent, ...issue.path];
    if (issue.code === "unrecognized_keys") {
      return issue.keys.map((key) => `${[...path, key].join(".")}: unknown key`);
    }
    // Of a union's branches, the one that got inside the value is the one that was meant.
    const meant =
      issue.code === "invalid_union" &&
      issue.errors.find((branch) =>
        branch.every((inner) => inner.path.length > 0 || inner.code === "unrecognized_keys"),
      );
    if (meant) return describeIssues(meant, label, path);
    return [`${label(path.join(".")) || "the whole file"}: ${issue.message}`];
  });
}

export async function readJsonFile<T>(path: string, schema: z.ZodType<T>, name = path): Promise<T> {
  const text = await readSettingsFile(path, name);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    // V8 quotes the text around some faults, which may hold a secret.
    const reason = messageOf(error).replace(/, (\.\.\.)?".*$/s, "");
    throw usageError(
      "INVALID_JSON",
      `${name} is not valid JSON: ${reason}`,
      "JSON takes double quotes, no comments and no trailing commas.",
    );
  }
  const parsed = schema.safeParse(value);
  if (parsed.success) return parsed.data;
  const problems = describeIssues(parsed.error.issues).join("\n  ");
  throw usageError("INVALID_FILE", `${name} is not valid:\n  ${problems}`);
}
