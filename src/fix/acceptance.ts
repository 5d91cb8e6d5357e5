// Accepting a loss for one change, and for no later one.
import { printable } from "../common/words.ts";
import type { GateFindings } from "../gate/report/ledger.ts";
import type { Loss } from "./losses.ts";

const HEAD = `-- What partners lose with this change. A versioned file runs once, so it accepts nothing later.`;

/** The ids of whatever the losses could explain. */
export function idsOf(losses: Loss[]): string[] {
  return [...new Set(losses.flatMap(ownIds))];
}

/** Those that the gate let through, though no loss explains them: a missing value breaks no call. */
export function unexplained(losses: Loss[], { accepted }: GateFindings): string[] {
  return accepted.flatMap(({ id = "", isDataChange }) => {
    const explains = (loss: Loss): boolean =>
      ownIds(loss).includes(id) &&
      (loss.effect !== "null" || (isDataChange === true && id.includes(".")));
    return losses.some(explains) ? [] : id;
  });
}

/** A new file, which comes straight after the highest version. */
export function acceptanceOf(
  losses: Loss[],
  findings: GateFindings,
  highestVersion = "0",
): { script: string; text: string } {
  const used = new Set([...findings.accepted, ...findings.unchecked].map(({ id }) => id));
  for (const id of unexplained(losses, findings)) used.delete(id);
  const lines = new Map<string, string>();
  // The loss itself is always named, as another database may have values where this one has none.
  for (const loss of losses) lines.set(`${loss.version}:${loss.name}`, describeLoss(loss));
  for (const loss of losses)
    for (const id of ownIds(loss))
      if (used.has(id) && !lines.has(id)) lines.set(id, `follows from the loss of ${loss.name}`);
  const parts = highestVersion.split(".");
  const last = parts.length > 1 ? BigInt(parts.pop() ?? 0) : 0n;
  const comments = [...lines].map(([id, reason]) =>
    printable(`-- stillgate:accept ${id} ${reason}`),
  );
  return {
    script: `V${[...parts, last + 1n].join("_")}__accept_loss.sql`,
    text: `${[HEAD, ...comments].join("\n")}\n`,
  };
}

export function describeLoss({ effect, cause }: Loss): string {
  const what = {
    null: "is always null",
    "no rows": "has no rows",
    "other answers": "answers differently",
  };
  return `${what[effect]}, as ${cause} is dropped`;
}

function ownIds({ version, name, seenIn }: Loss): string[] {
  return [name, ...seenIn].map((part) => `${version}:${part}`);
}
