import { hostname } from "node:os";
import { IN_DOUBT } from "../proxy/handshake.ts";
import type { Address } from "../proxy/proxy.ts";
import { readUrl, replaceConnectionStrings } from "./connection-strings.ts";
import { readEnvFiles } from "./env-files.ts";

/** How a tool is started. */
export interface Invocation {
  words: string[];
  environment: NodeJS.ProcessEnv;
}

/** These would lead around the proxy, or ask it for encryption, which loopback does not need. */
const AROUND_PROXY =
  /^PG(HOSTADDR|SERVICE|PASSFILE|SSL|REQUIRE|GSS|CHANNELBINDING|TARGETSESSIONATTRS)/;
const THIS_MACHINE = /^(|localhost\.?|127\.[\d.]+|0\.0\.0\.0|::1?|::ffff:127\..*|[/@].*)$/;

/**
 * Makes all that names the database lead to the proxy. `realUrls` are Stillgate's own, the owner's
 * first. Ports and users are not compared, as a pooler has its own.
 */
export async function divert(
  { words, environment }: Invocation,
  address: Address,
  realUrls: [string, ...string[]],
  dir = process.cwd(),
): Promise<Invocation> {
  const real = realUrls.map(readUrl);
  const databases = [address.database, ...real.map(({ database }) => database)];
  const hosts = [...real.flatMap((each) => each.hosts ?? []), environment.PGHOST ?? []].flat();
  const diverted = (text: string): string =>
    replaceConnectionStrings(text, (found) => {
      if (!databases.includes(found.database ?? address.database)) return undefined;
      const isSame = found.hosts?.some((host) => hosts.map(machineOf).includes(machineOf(host)));
      return found.leadingTo(isSame ? address : { ...address, database: IN_DOUBT });
    });

  // A loader of .env files leaves alone the variables that are set.
  const inFiles = (await readEnvFiles(dir, words, environment))
    .filter(([, value]) => diverted(value) !== value)
    .reverse();
  const given: NodeJS.ProcessEnv = { ...Object.fromEntries(inFiles), ...environment };
  const inherited = Object.entries(given)
    .filter(([name]) => !AROUND_PROXY.test(name))
    .map(([name, value]) => [name, value && diverted(value)] as const);
  const [ownerUrl] = realUrls;
  const databaseUrl = given.DATABASE_URL?.includes("://") ? given.DATABASE_URL : ownerUrl;
  const url = readUrl(ownerUrl).leadingTo(address);
  return {
    words: words.map((word) => diverted(word).replaceAll("{url}", () => url)),
    environment: {
      ...Object.fromEntries(inherited),
      DATABASE_URL: readUrl(databaseUrl).leadingTo(address),
      PGHOST: address.host,
      PGPORT: String(address.port),
      PGUSER: address.user,
      PGPASSWORD: address.password,
      PGDATABASE: address.database,
      PGSSLMODE: "disable",
      PGCLIENTENCODING: "UTF8",
    },
  };
}

function machineOf(host: string): string {
  const name = host.toLowerCase();
  return THIS_MACHINE.test(name) || name === hostname().toLowerCase() ? "localhost" : name;
}
