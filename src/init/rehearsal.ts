import type pg from "pg";
import { auditCatalog, type Finding, formatFindings } from "../audit/index.ts";
import type { Catalog } from "../catalog/model.ts";
import { readCatalog } from "../catalog/read.ts";
import { ExitCode, StillgateError } from "../common/errors.ts";
import type { VersionSettings } from "../config/endpoints.ts";
import { printContract } from "../contract/print.ts";
import { buildInTransaction } from "../schema/build.ts";
import type { Design } from "./design/model.ts";
import { withTrial } from "./trial.ts";

/** It goes by what the policies say, and the rehearsal has none. */
const NEEDS_POLICIES = "definer-locked-out";

const SHARED = "Every partner may see every row.";
const BEHIND_BARRIER =
  "Partners reach it only through security_barrier views, whose WHERE picks their rows.";
const APPLICATION_ROUTINE =
  "It is the application's own. Partners send GraphQL, not SQL, and api_v1 offers no way to call it.";

/** The findings that only a change to the application's objects would end, and why each may stay. */
const REASONS: Record<string, string> = {
  "table-without-rls": BEHIND_BARRIER,
  "partner-reaches-internal":
    "The grant is older than the partner API. Partners send GraphQL, not SQL, so they reach only api_v1.",
  "definer-public-execute": APPLICATION_ROUTINE,
  "definer-search-path": APPLICATION_ROUTINE,
  "definer-bypasses-rls": APPLICATION_ROUTINE,
  "stable-function-writes": APPLICATION_ROUTINE,
};

export interface Exemption {
  rule: string;
  objects: string[];
  reason: string;
}

export interface Rehearsal {
  sdl: string;
  exemptions: Exemption[];
  warnings: string[];
}

/**
 * Runs the scripts in a transaction that is rolled back, to audit and to freeze what they make.
 * They lock a table only as a SELECT does. Policies would lock it wholly, so they are imagined.
 */
export function rehearse(
  client: pg.Client,
  scripts: string[],
  design: Design,
  settings: VersionSettings,
): Promise<Rehearsal> {
  return withTrial(client, async () => {
    for (const script of scripts) await client.query(script);
    const catalog = withPolicies(await readCatalog(client), design);
    const scope = { versions: [settings], internal: { schemas: [], roles: [] }, suppressions: [] };
    const findings = auditCatalog(catalog, scope, { columns: new Map(), unread: [] });
    const exemptions = exempt(
      findings.filter(({ rule }) => rule !== NEEDS_POLICIES),
      design,
    );
    const { schema, warnings } = await buildInTransaction(".", settings, client);
    return { sdl: printContract(schema), exemptions, warnings };
  });
}

function withPolicies(catalog: Catalog, { access }: Design): Catalog {
  for (const [{ oid }, { hasPolicy }] of access) {
    const table = catalog.relations.get(oid);
    if (table && hasPolicy) Object.assign(table, { rls: true, policies: [] });
  }
  return catalog;
}

function exempt(findings: Finding[], { access }: Design): Exemption[] {
  const errors = findings.filter(
    ({ severity, suppressedBecause }) => severity === "error" && suppressedBecause === undefined,
  );
  // A finding on the partners' role is about no object of the application.
  const open = errors.filter(({ rule, object }) => !(rule in REASONS) || object === "api_partner");
  if (open.length > 0) {
    throw new StillgateError("INIT_AUDIT_FAILED", formatFindings(open), {
      hint: "Nothing was written. Mend this, then run init again.",
      exitCode: ExitCode.refused,
    });
  }
  const shared = [...access].flatMap(([{ id }, { ownership }]) =>
    ownership.by === "everyone" ? id : [],
  );
  const exemptions = new Map<string, Exemption>();
  for (const { rule, object } of errors) {
    const reason =
      rule === "table-without-rls" && shared.includes(object) ? SHARED : (REASONS[rule] ?? "");
    const objects = [...(exemptions.get(rule + reason)?.objects ?? []), object].sort();
    exemptions.set(rule + reason, { rule, reason, objects });
  }
  return [...exemptions.values()];
}
