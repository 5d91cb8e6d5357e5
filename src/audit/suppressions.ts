import { note } from "./analysis/sql.ts";
import { editComment, tagValues } from "../catalog/tags.ts";
import type { Catalog, Described } from "../catalog/model.ts";
import type { Finding, Suppression } from "./types.ts";

type Stated = Suppression & { removal: string };

/** Marks the findings that are suppressed, and adds one for each suppression that does nothing. */
export function applySuppressions(
  findings: Finding[],
  catalog: Catalog,
  configured: Suppression[],
): Finding[] {
  const suppressions: Stated[] = [
    ...configured.map((suppression) => ({
      ...suppression,
      removal: note("Correct or remove this suppression in the config."),
    })),
    ...objectsOf(catalog).flatMap(suppressionsOn),
  ];
  const marked = findings.map((finding) => {
    const suppression = suppressions.find((candidate) => covers(candidate, finding));
    return suppression ? { ...finding, suppressedBecause: suppression.reason.trim() } : finding;
  });
  const unused = suppressions.filter((s) => !findings.some((finding) => covers(s, finding)));
  return [...marked, ...unused.map(reportUnused)];
}

function covers({ rule, object, reason }: Suppression, finding: Finding): boolean {
  return rule === finding.rule && object === finding.object && reason.trim() !== "";
}

function reportUnused({ rule, object, reason, removal }: Stated): Finding {
  return {
    rule: "unused-suppression",
    severity: "warning",
    object: `${rule} on ${object}`,
    reason:
      reason.trim() === ""
        ? "This suppression gives no reason, so it has no effect"
        : "This suppression matches no finding",
    fix: removal,
  };
}

/** Not roles: a comment on one would speak for every database of the cluster. */
function objectsOf({ schemas, relations, routines }: Catalog): Described[] {
  const columns = [...relations.values()].flatMap((relation) => relation.columns);
  return [...schemas.values(), ...relations.values(), ...routines.values(), ...columns];
}

function suppressionsOn(object: Described): Stated[] {
  return tagValues(object, "auditIgnore").map((value) => {
    const [rule = "", ...words] = value.split(/\s+/);
    const removal = editComment(object, {
      remove: (line) => line.startsWith("@auditIgnore") && line.endsWith(value),
    });
    return { rule, object: object.id, reason: words.join(" "), removal };
  });
}
