import type { Catalog } from "../catalog/model.ts";
import type { SampledSecrets } from "./secrets/values.ts";

/** The schemas that an endpoint serves and the roles that its callers run as. */
export interface Audience {
  schemas: string[];
  roles: string[];
}

export interface Suppression {
  rule: string;
  object: string;
  reason: string;
}

export interface AuditScope {
  versions: (Audience & { name: string })[];
  internal: Audience;
  suppressions: Suppression[];
  /** Whether to look for secrets in rows too. Otherwise only the catalog is read. */
  samplesValues?: boolean;
}

/** `rule` and `object` together identify a finding from one run to the next. */
export interface Finding {
  rule: string;
  severity: "error" | "warning";
  object: string;
  reason: string;
  /** SQL. A comment in it marks what is left to a person. */
  fix: string;
  suppressedBecause?: string;
}

export interface Rule {
  name: string;
  check(
    catalog: Catalog,
    scope: AuditScope,
    sampled: SampledSecrets,
  ): Iterable<Omit<Finding, "rule">>;
}
