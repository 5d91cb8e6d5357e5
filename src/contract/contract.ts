/** A call that must keep its answer across migrations. */
export interface ContractOperation {
  name: string;
  source: string;
  variables: Record<string, unknown>;
  claims: Record<string, unknown>;
}

/** A type or a field that has been taken out of a contract. */
export interface Retirement {
  name: string;
  /** YYYY-MM-DD, in UTC. */
  on: string;
  /** It is published only if no partner has used it in this many days. */
  days: number;
  /** What went with it. */
  with: string[];
}

/** How a version ends, or parts of it. Every moment is an ISO 8601 time in UTC. */
export interface Lifecycle {
  deprecated?: string;
  sunset?: string;
  successor?: string;
  brownouts?: { from: string; to: string }[];
  /** A later sunset for single partners, by partner id. */
  extensions?: Record<string, string>;
  retirements?: Retirement[];
}

/** A version's frozen promise. */
export interface Contract {
  version: string;
  sdl: string;
  lifecycle: Lifecycle;
  operations: ContractOperation[];
}
