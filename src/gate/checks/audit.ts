import type { Finding as AuditFinding } from "../../audit/index.ts";
import type { Check } from "./check.ts";

/** Only the errors that the change brings count against it. */
export const audit: Check = async ({ sides }) => {
  const partOf = ({ rule, object }: AuditFinding): string =>
    `${rule}:${object.replaceAll(" ", "")}`;
  const known = new Set(sides.before.auditErrors.map(partOf));
  const { auditErrors } = await sides.after;
  return auditErrors
    .filter((error) => !known.has(partOf(error)))
    .map((error) => ({
      state: "broken",
      kind: "audit",
      part: partOf(error),
      summary: `${error.object}  [${error.rule}]`,
      details: [`${error.reason}.`, ...error.fix.split("\n")],
      coordinates: [],
      advice:
        "Add the SQL above to the migration, or state why the finding is acceptable: see `stillgate audit`.",
    }));
};
