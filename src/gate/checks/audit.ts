import { auditVersions, isOpenError } from "../audit.ts";
import { noNew } from "./check.ts";

export const noNewAuditError = noNew(async ({ run, builds }) => {
  const frozen = builds.map(({ version }) => version.name);
  const findings = await auditVersions(run.client, run.config, frozen);
  return findings.filter(isOpenError).map(({ rule, object, reason, fix }) => ({
    check: "audit",
    summary: `${object}  [${rule}]`,
    details: [`${reason}.`, ...fix.split("\n")],
    coordinates: [],
  }));
});
