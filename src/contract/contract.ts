/** A call that must keep its answer across migrations. */
export interface ContractOperation {
  name: string;
  source: string;
  variables: Record<string, unknown>;
  claims: Record<string, unknown>;
}

/** How a version ends. Every moment is an ISO 8601 time in UTC. */
export interface Lifecycle {
  deprecated?: string;
  sunset?: string;
  successor?: string;
  brownouts?: { from: string; to: string }[];
  /** A later sunset for single partners, by partner id. */
  extensions?: Record<string, string>;
}

/** A version's frozen promise. */
export interface Contract {
  version: string;
  sdl: string;
  lifecycle: Lifecycle;
  operations: ContractOperation[];
}
