import type { GraphQLSchema } from "graphql";
import type { Config } from "../../config/config.ts";
import { versionSettings, type VersionSettings } from "../../config/endpoints.ts";
import type { Contract } from "../../contract/contract.ts";
import { isRetired } from "../../contract/lifecycle.ts";
import { combineContracts } from "../../contract/published.ts";
import { lessRetired } from "../../contract/retirements.ts";
import { schemaOf } from "../../contract/schema.ts";

/** A version that partners can call. */
export interface LiveVersion {
  name: string;
  settings: VersionSettings;
  /** What partners have been promised so far, but for what this run retires. */
  current: Contract;
  /** What they will have been promised after this run, which is no less. */
  next: Contract;
  nextSchema: GraphQLSchema;
  isPublished: boolean;
}

/**
 * Editing the files neither removes a published version nor retires it. Where none is published, as
 * on a new database, gateways follow the files, and so does the gate.
 */
export function liveVersions(
  config: Config,
  contracts: Contract[],
  published: Contract[],
): LiveVersion[] {
  return combineContracts(contracts, published).flatMap((next) => {
    const name = next.version;
    const known = published.find(({ version }) => version === name);
    const current = known ? lessRetired(known, next) : next;
    if (isRetired(current.lifecycle) && isRetired(next.lifecycle)) return [];
    const settings = versionSettings(config, name);
    const isPublished = known !== undefined;
    return { name, settings, current, next, nextSchema: schemaOf(next.sdl), isPublished };
  });
}
