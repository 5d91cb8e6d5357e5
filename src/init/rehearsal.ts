import type pg from "pg";
import { auditCatalog, type Finding, formatFindings } from "../audit/index.ts";
import type { Catalog } from "../catalog/model.ts";
import { readCatalog } from "../catalog/objects/read.ts";
import { ExitCode, StillgateError } from "../common/errors.ts";
import type { Config } from "../config/config.ts";
import type { VersionSettings } from "../config/endpoints.ts";
import { printContract } from "../contract/print.ts";
import { buildInTransaction } from "../schema/build.ts";
import { type Design, INTERNAL_ROLES } from "./design/model.ts";
import { withTrial } from "./trial.ts";

/** These go by policies and triggers, and the rehearsal has none. */
const NEEDS_LOCKS = ["definer-locked-out", "feed-not-recorded"];

const NO_AUDIENCE = { schemas: [], roles: [] };
const NO_SAMPLES = { columns: new Map<never, never>(), unread: [] };

const SHARED = "Every partner may see every row.";
const BEHIND_BARRIER =
  "Partners reach it only through security_barrier views, whose WHERE picks their rows.";
const APPLICATION_ROUTINE =
  "It is the application's own. Partners send GraphQL, not SQL, and api_v1 offers no way to call it.";
const STAFF_MAY_CALL = "Staff can call it at /graphql, if it is granted to PUBLIC.";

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

interface Stage {
  settings: VersionSettings;
  /** Set if the scripts switch on the internal endpoint. */
  internalSchema: string | undefined;
  /** The project that is added to, and its database as it is. */
  project?: { config: Config; catalog: Catalog };
}

/**
 * Runs the scripts in a transaction that is rolled back, to audit and to freeze what they make.
 * They lock a table only as a SELECT does. Policies would lock it wholly, so they are imagined.
 */
export function rehearse(
  client: pg.Client,
  scripts: string[],
  design: Design,
  { settings, internalSchema, project }: Stage,
): Promise<Rehearsal> {
  const findingsIn = (catalog: Catalog, schema?: string): Finding[] => {
    const internal =
      schema === undefined ? NO_AUDIENCE : { schemas: [schema], roles: INTERNAL_ROLES };
    const suppressions = project?.config.audit.suppress ?? [];
    return auditCatalog(catalog, { versions: [settings], internal, suppressions }, NO_SAMPLES);
  };
  const idOf = ({ severity, rule, object }: Finding): string => `${severity} ${rule} ${object}`;
  const known = new Set(project ? findingsIn(project.catalog).map(idOf) : []);

  return withTrial(client, async () => {
    for (const script of scripts) await client.query(script);
    const findings = findingsIn(withPolicies(await readCatalog(client), design), internalSchema);
    const exemptions = exempt(
      findings.filter((each) => !NEEDS_LOCKS.includes(each.rule) && !known.has(idOf(each))),
      design,
      internalSchema !== undefined,
    );
    const { schema, warnings } = await buildInTransaction(
      project?.config.dir ?? ".",
      settings,
      client,
    );
    return { sdl: printContract(schema), exemptions, warnings };
  });
}

function withPolicies(catalog: Catalog, { access }: Design): Catalog {
  for (const [{ oid }, { hasPolicy, isInPlace }] of access) {
    const table = catalog.relations.get(oid);
    if (table && hasPolicy && !isInPlace) Object.assign(table, { rls: true, policies: [] });
  }
  return catalog;
}

function exempt(findings: Finding[], { access }: Design, hasInternal: boolean): Exemption[] {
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
    const usual =
      rule === "table-without-rls" && shared.includes(object) ? SHARED : (REASONS[rule] ?? "");
    const reason =
      hasInternal && usual === APPLICATION_ROUTINE ? `${usual} ${STAFF_MAY_CALL}` : usual;
    const objects = [...(exemptions.get(rule + reason)?.objects ?? []), object].sort();
    exemptions.set(rule + reason, { rule, reason, objects });
  }
  return [...exemptions.values()];
}
