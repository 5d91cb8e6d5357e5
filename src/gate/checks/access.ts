// What happens to a gateway's connections, which no call on the gate's own connection can show.
import { OPERATIONS } from "../../store/usage.ts";
import type { Api } from "../compare/api.ts";
import type { Default } from "../rehearsal/connection-defaults.ts";
import type { Side } from "../rehearsal/side.ts";
import type { Problem } from "../report/findings.ts";
import type { Check } from "./check.ts";

export const access: Check = async ({ sides, apis }) => {
  const after = await sides.after;
  return apis.flatMap((api) => [...lockouts(api, after), ...hiddenDefaults(api, after)]);
};

function lockouts({ sides: { before }, version }: Api, after: Side): Problem[] {
  return after.lockouts
    .filter((lockout) => !before.lockouts.includes(lockout))
    .map((summary) => ({
      state: "broken",
      kind: "access",
      version: version.name,
      part: "login",
      summary,
      details: [],
      coordinates: [OPERATIONS],
      advice: "Restore what the migration takes away from the gateways.",
    }));
}

/** Calls cannot vouch for a change of default when they have to guess one side of it. */
function hiddenDefaults({ sides: { before }, version, served }: Api, after: Side): Problem[] {
  if (!served) return [];
  return (after.defaults.get(version) ?? []).flatMap((now) => {
    const was = before.defaults.get(version)?.find(({ name }) => name === now.name);
    if (!was || was.isGuess === now.isGuess) return [];
    return {
      state: "broken",
      kind: "access",
      version: version.name,
      part: now.name,
      summary: `${now.name} changes for gateways from ${shown(was)} to ${shown(now)}`,
      details: [
        `The gate cannot see the server's value. It assumed ${(now.isGuess ? now : was).value}.`,
      ],
      coordinates: [OPERATIONS],
      isDataChange: true,
      advice:
        "Look up the server's value, and SET that instead, so that the answers can be compared.",
    };
  });
}

function shown({ value, isGuess }: Default): string {
  return isGuess ? "the server's value" : value;
}
