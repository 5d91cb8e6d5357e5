import { counted } from "../common/words.ts";
import type { Config } from "../config/config.ts";
import type { Queryable } from "../postgres/client.ts";
import { readCoverage } from "../store/usage.ts";

/** Why the counts of the last `days` cannot show that nobody used something, if they cannot. */
export async function gapInUsage(
  client: Queryable,
  { usage }: Config,
  version: string,
  days: number,
): Promise<string | undefined> {
  if (!usage.enabled) return "usage.enabled is off";
  if (usage.retentionDays < days)
    return `counts are kept for only ${counted(usage.retentionDays, "day")}`;
  const { since, isLate, uncounted } = await readCoverage(client, version, days);
  if (since === null) return `this database has no record of a call to ${version} in that time`;
  if (uncounted.length > 0)
    return `a key of partner ${uncounted.join(", ")} was used on a day for which it has no counts`;
  return isLate ? `the counts begin on ${since}, and ${version} is older` : undefined;
}
