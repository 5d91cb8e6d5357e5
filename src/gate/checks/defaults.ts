import { OPERATIONS } from "../../store/usage.ts";
import { connectionDefaults, type Default } from "../connection-defaults.ts";
import type { Problem } from "../problem.ts";
import type { Run } from "../run.ts";
import type { LiveVersion } from "../versions.ts";
import type { Check } from "./check.ts";

/** Probes cannot vouch for a change of default when they have to guess one side of it. */
export const defaults: Check = async ({ run, builds }) => {
  const before = new Map<LiveVersion, Default[]>();
  for (const { version, built } of builds)
    if (built) before.set(version, await defaultsOf(run, version));

  return async () => {
    const problems: Problem[] = [];
    for (const [version, earlier] of before) {
      for (const now of await defaultsOf(run, version)) {
        const was = earlier.find(({ name }) => name === now.name);
        if (!was || was.isGuess === now.isGuess) continue;
        problems.push({
          check: "behaviour",
          version: version.name,
          summary: `${now.name} changes for gateways from ${shown(was)} to ${shown(now)}`,
          details: [
            `The gate cannot see the server's value. Its probes assumed ${(now.isGuess ? now : was).value}.`,
          ],
          coordinates: [OPERATIONS],
          isDataChange: true,
        });
      }
    }
    return problems;
  };
};

function defaultsOf(
  { client, config, serverDefaults }: Run,
  { settings }: LiveVersion,
): Promise<Default[]> {
  return connectionDefaults(client, serverDefaults, settings.databaseUrl ?? config.database.url);
}

function shown({ value, isGuess }: Default): string {
  return isGuess ? "the server's value" : value;
}
