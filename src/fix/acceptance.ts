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
export function unexplained(
  losses: Loss[],
  { accepted, unchecked }: GateFindings,
): { problems: string[]; gaps: string[] } {
  const lossesAt = (id: string): Loss[] => losses.filter((loss) => ownIds(loss).includes(id));
  const isTotal = ({ effect }: Loss): boolean => effect !== "null";
  return {
    problems: accepted.flatMap(({ id = "", kind, isDataChange }) => {
      // The id of a type stands for rows that come or go.
      const isValue = kind === "promises" || (isDataChange === true && id.includes("."));
      return kind !== "isolation" && lossesAt(id).some((loss) => isValue || isTotal(loss))
        ? []
        : id;
    }),
    gaps: unchecked.flatMap(({ id = "", code = "" }) =>
      lossesAt(id).some((loss) => LEFT_BY_NULL.test(code) || isTotal(loss)) ? [] : id,
    ),
  };
}

/** A new file, which comes straight after the highest version. */
export function acceptanceOf(
  losses: Loss[],
  findings: GateFindings,
  highestVersion = "0",
): { script: string; text: string } {
  const used = new Set([...findings.accepted, ...findings.unchecked].map(({ id }) => id));
  for (const id of Object.values(unexplained(losses, findings)).flat()) used.delete(id);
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

function ownIds({ version, name, seenIn, promises, effect }: Loss): string[] {
  // A mutation that never succeeds cannot be tried across partners.
  const untried = effect === "no rows" ? seenIn.map((part) => `${part}:isolation`) : [];
  return [name, ...seenIn, ...promises, ...untried].map((part) => `${version}:${part}`);
}
