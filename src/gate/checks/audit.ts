import { audit } from "../../audit/index.ts";
import { auditScope, isOpenError } from "../audit.ts";
import { noNew } from "./check.ts";

export const noNewAuditError = noNew(async ({ run, builds }) => {
  const versions = builds.map(({ version }) => version.name);
  const findings = await audit(run.client, auditScope(run.config, versions));
  return findings.filter(isOpenError).map(({ rule, object, reason, fix }) => ({
    check: "audit",
    summary: `${object}  [${rule}]`,
    details: [`${reason}.`, ...fix.split("\n")],
    coordinates: [],
  }));
});
