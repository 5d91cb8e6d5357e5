import { usageError } from "../common/errors.ts";
import { isRetired } from "../contract/lifecycle.ts";
import { publishedContracts } from "../contract/published.ts";
import { rightsIn } from "../contract/rights.ts";
import { schemaOf } from "../contract/schema.ts";
import type { Queryable } from "../postgres/client.ts";

/** Refuses a name that none of the versions has. Without `versions`, any that is served will do. */
export async function assertAllowable(
  client: Queryable,
  allow: string[],
  versions: string[] | null | undefined,
): Promise<void> {
  const known = (await publishedContracts(client))
    .filter(({ version }) => versions?.includes(version) ?? true)
    .filter(({ lifecycle }) => !isRetired(lifecycle))
    .flatMap(({ sdl }) => rightsIn(schemaOf(sdl)));
  const unknown = allow.filter((name) => !known.includes(name));
  if (unknown.length === 0) return;
  throw usageError(
    "UNKNOWN_RIGHT",
    `--allow: no version that the key may call has a type or mutation ${unknown.join(" or ")}.`,
    known.length > 0
      ? `Choose from: ${[...new Set(known)].sort().join(", ")}`
      : "No such version is published. Run: stillgate freeze, then stillgate migrate",
  );
}
