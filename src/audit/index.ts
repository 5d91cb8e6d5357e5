import type { Catalog } from "../catalog/model.ts";
import { readCatalog } from "../catalog/objects/read.ts";
import type { Queryable } from "../postgres/client.ts";
import { partners, relationsOf, withSources } from "./analysis/served.ts";
import { definerBypassesRls } from "./rules/definer-bypasses-rls.ts";
import { definerCrossesPartners } from "./rules/definer-crosses-partners.ts";
import { definerLockedOut } from "./rules/definer-locked-out.ts";
import { definerPublicExecute } from "./rules/definer-public-execute.ts";
import { definerSearchPath } from "./rules/definer-search-path.ts";
import { feedMissesTable, feedNotRecorded } from "./rules/feed.ts";
import { immutableReadsSetting } from "./rules/immutable-reads-setting.ts";
import { partnerReachesInternal } from "./rules/partner-reaches-internal.ts";
import { privateType } from "./rules/private-type.ts";
import { roleBypassesRls } from "./rules/role-bypasses-rls.ts";
import { sensitiveColumn } from "./rules/sensitive-column.ts";
import { stableFunctionWrites } from "./rules/stable-function-writes.ts";
import { tableInVersion } from "./rules/table-in-version.ts";
import { tableWithoutRls } from "./rules/table-without-rls.ts";
import { viewBypassesRls } from "./rules/view-bypasses-rls.ts";
import { viewCrossesPartners } from "./rules/view-crosses-partners.ts";
import { viewWithoutKey } from "./rules/view-without-key.ts";
import { type SampledSecrets, sampleSecrets } from "./secrets/values.ts";
import { applySuppressions } from "./suppressions.ts";
import type { AuditScope, Finding } from "./types.ts";

export { formatFindings } from "./format.ts";
export type { AuditScope, Finding } from "./types.ts";

const rules = [
  definerSearchPath,
  definerPublicExecute,
  definerBypassesRls,
  definerCrossesPartners,
  definerLockedOut,
  stableFunctionWrites,
  immutableReadsSetting,
  privateType,
  viewBypassesRls,
  viewCrossesPartners,
  viewWithoutKey,
  tableInVersion,
  tableWithoutRls,
  roleBypassesRls,
  partnerReachesInternal,
  sensitiveColumn,
  feedNotRecorded,
  feedMissesTable,
];

export const ruleNames = rules.map(({ name }) => name);

/** Checks the database as the client sees it, and changes nothing. Errors come first. */
export async function audit(client: Queryable, scope: AuditScope): Promise<Finding[]> {
  const catalog = await readCatalog(client);
  const stored = withSources(catalog, relationsOf(catalog, partners(scope))).filter(
    ({ kind }) => kind === "table" || kind === "materialized view",
  );
  const sampled = await sampleSecrets(client, catalog, scope.samplesValues ? stored : []);
  return auditCatalog(catalog, scope, sampled);
}

/** The same, of a catalog that has been read. */
export function auditCatalog(
  catalog: Catalog,
  scope: AuditScope,
  sampled: SampledSecrets = { columns: new Map(), unread: [] },
): Finding[] {
  const found = rules.flatMap((rule) =>
    [...rule.check(catalog, scope, sampled)].map((finding) => ({ rule: rule.name, ...finding })),
  );
  const findings = applySuppressions(found, catalog, scope.suppressions);
  // An object that is served in several ways is found once for each.
  const unique = new Map(findings.map((finding) => [`${finding.rule} ${finding.object}`, finding]));
  return [...unique.values()].sort((a, b) => a.severity.localeCompare(b.severity));
}
