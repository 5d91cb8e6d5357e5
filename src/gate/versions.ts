import { buildSchema, type GraphQLSchema } from "graphql";
import { type VersionSettings, versionSettings } from "../config/endpoints.ts";
import type { Contract } from "../contract/contract.ts";
import { isRetired } from "../contract/lifecycle.ts";
import { combineContracts } from "../contract/published.ts";
import type { Run } from "./run.ts";

/** A version that partners can call. */
export interface LiveVersion {
  name: string;
  settings: VersionSettings;
  /** What partners have been promised so far. */
  current: Contract;
  /** What they will have been promised after this run, which is no less. */
  next: Contract;
  nextSchema: GraphQLSchema;
}

/** Editing the files neither removes a version nor retires it: only what is published counts. */
export function liveVersions({ config, contracts, published }: Run): LiveVersion[] {
  return combineContracts(contracts, published).flatMap((next) => {
    const name = next.version;
    const known = published.find(({ version }) => version === name);
    if (isRetired(next.lifecycle) && (known ? isRetired(known.lifecycle) : false)) return [];
    const settings = versionSettings(config, name);
    return { name, settings, current: known ?? next, next, nextSchema: buildSchema(next.sdl) };
  });
}
