import { type Config, ownerUrl } from "../config/config.ts";
import { internalSettings, rolesOf, versionSettings } from "../config/endpoints.ts";
import type { Contract } from "../contract/contract.ts";
import { readContracts } from "../contract/files.ts";
import { publishContracts, type PublishOptions } from "../contract/published.ts";
import { type Queryable, withClient } from "../postgres/client.ts";
import { parseDatabaseUrl } from "../postgres/url.ts";
import { withStore } from "../store/owner.ts";
import { grantServingRoles } from "../store/roles.ts";
import { requestReload } from "../store/state.ts";
import { awaitAnswers, type GatewayAnswer } from "./answers.ts";

/** Lets the owner and the serving logins become the roles of these versions and of `internal`. */
export async function grantEndpointRoles(
  client: Queryable,
  config: Config,
  versions: string[],
): Promise<void> {
  const endpoints = [
    internalSettings(config) ?? [],
    versions.map((version) => versionSettings(config, version)),
  ].flat();
  const logins = [config.database.url, ...endpoints.map(({ databaseUrl }) => databaseUrl)].flatMap(
    (url) => (url && parseDatabaseUrl(url).user) || [],
  );
  await grantServingRoles(client, endpoints.flatMap(rolesOf), logins);
}

export interface Publication {
  /** The versions whose contract changed. */
  published: string[];
  /** The reload that gateways answer. */
  generation: number;
}

/** Publishes and asks for a reload, both of which take effect when the caller commits. */
export async function publishAndNotify(
  client: Queryable,
  config: Config,
  contracts: Contract[],
  options?: PublishOptions,
): Promise<Publication> {
  await grantEndpointRoles(
    client,
    config,
    contracts.map(({ version }) => version),
  );
  const published = await publishContracts(client, contracts, options);
  return { published, generation: await requestReload(client) };
}

/** `stillgate reload`: publish, notify, and wait for each running gateway. */
export async function reloadGateways(
  config: Config,
  options: PublishOptions,
): Promise<{ published: string[]; gateways: GatewayAnswer[] }> {
  const contracts = await readContracts(config.dir);
  const { published, generation } = await withStore(config, (client) =>
    publishAndNotify(client, config, contracts, options),
  );
  const gateways = await withClient(ownerUrl(config), (client) => awaitAnswers(client, generation));
  return { published, gateways };
}
