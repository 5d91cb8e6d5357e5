// Accepting a loss for one change, and for no later one.
import { printable } from "../common/words.ts";
import type { GateFindings } from "../gate/report/ledger.ts";
import type { Loss } from "./losses.ts";

const HEAD = `-- What partners lose with this change. A versioned file runs once, so it accepts nothing later.`;
/** Not those that more time, or a copy, would close. */
const LEFT_BY_NULL = /^(NO_ROWS|NO_EVIDENCE|NOT_REACHED|NOT_PROVED)$/;

/** The ids of whatever the losses could explain. */
export function idsOf(losses: Loss[]): string[] {
  return [...new Set(losses.flatMap(ownIds))];
}

/** Those that the gate let through, though no loss explains them: a missing value breaks no call. */
export function unexplained(losses: Loss[], { accepted }: GateFindings): string[] {
  return accepted.flatMap(({ id = "", kind, isDataChange }) => {
    // The id of a type stands for rows that come or go.
    const isValue = kind === "promises" || (isDataChange === true && id.includes("."));
    const explains = (loss: Loss): boolean =>
      ownIds(loss).includes(id) && (isValue || loss.effect !== "null");
    return kind !== "isolation" && losses.some(explains) ? [] : id;
  });
}

/** The reason for each id to accept: the losses, and what they and retired drops leave unchecked. */
export function acceptedFor(
  losses: Loss[],
  retired: Loss[],
  findings: GateFindings,
): Map<string, string> {
  // The loss itself is always named, as another database may have values where this one has none.
  const reasons = new Map(
    losses.map((loss) => [`${loss.version}:${loss.name}`, describeLoss(loss)]),
  );
  const others = unexplained(losses, findings);
  const add = (id: string, loss: Loss | undefined): void => {
    if (loss && !reasons.has(id) && !others.includes(id))
      reasons.set(id, `follows from the loss of ${loss.name}`);
  };
  for (const { id = "" } of findings.accepted)
    add(
      id,
      losses.find((loss) => ownIds(loss).includes(id)),
    );
  for (const { id = "", code = "" } of findings.unchecked) {
    const explains = (loss: Loss): boolean =>
      ownIds(loss).includes(id) && (LEFT_BY_NULL.test(code) || loss.effect !== "null");
    add(id, [...losses, ...retired].find(explains));
  }
  return reasons;
}

/** A new file, which comes straight after the highest version. */
export function acceptanceFile(
  reasons: Map<string, string>,
  highestVersion = "0",
): { script: string; text: string } {
  const parts = highestVersion.split(".");
  const last = parts.length > 1 ? BigInt(parts.pop() ?? 0) : 0n;
  const comments = [...reasons].map(([id, reason]) =>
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

function ownIds({ version, name, seenIn, promises, effect }: Loss): string[] {
  // A mutation that never succeeds cannot be tried across partners.
  const untried = effect === "no rows" ? seenIn.map((part) => `${part}:isolation`) : [];
  return [name, ...seenIn, ...promises, ...untried].map((part) => `${version}:${part}`);
}
