import type pg from "pg";
import { codeOf, messageOf, StillgateError } from "../common/errors.ts";
import { type Encryption, encryptionsFor } from "./tls.ts";
import { exactTypes } from "./types.ts";
import { type Failure, unreachable } from "./unreachable.ts";
import { warnOfIgnored } from "./url-parameters.ts";
import { type DatabaseUrl, parseDatabaseUrl, type Server, type Target } from "./url.ts";

const CONNECT_TIMEOUT_MS = 10_000;

/** What would fail the same way with another encryption: the network, the password, the database. */
const FINAL = /^(E[A-Z_]+ (connect|getaddrinfo|E[A-Z]+$)|28P01|3D000|53300|57P03)|timeout expired/;

const SERVER_STATE = `select pg_catalog.pg_is_in_recovery() as "isStandby",
  pg_catalog.current_setting('transaction_read_only') = 'on' as "isReadOnly"`;

type Wanted = Exclude<Target, "prefer-standby">;

/** What a route needs of the client that it leads. */
export interface Dialer extends Pick<pg.ClientBase, "query"> {
  /** Drops the connection that it has, if any, and opens one with these settings. */
  dial(config: pg.ClientConfig): Promise<void>;
}

export interface RouteOptions {
  /** How it shows in pg_stat_activity, unless the URL names it. */
  name: string;
  /** The name is how others find the connection, so the URL cannot change it. */
  isNameFixed?: boolean;
  /** Otherwise, of several hosts, one that takes writes is preferred. */
  onlyReads?: boolean;
}

/** The way to a database: which of its URL's servers to try, in which order, and how. */
export class Route {
  readonly url: DatabaseUrl;
  readonly timeoutMs: number;
  readonly #options: RouteOptions;
  /** The one that last answered comes first, so that a dead one delays a single connection. */
  #servers: Server[];

  constructor(url: string, options: RouteOptions) {
    this.url = parseDatabaseUrl(url);
    warnOfIgnored(this.url.parameters);
    this.timeoutMs = this.url.connectTimeoutMs ?? CONNECT_TIMEOUT_MS;
    this.#options = options;
    this.#servers = this.url.servers;
  }

  async lead(client: Dialer): Promise<void> {
    const failures = new Map<Server, Failure>();
    let candidates = this.#servers;
    for (const wanted of this.#wishes()) {
      const unsuited: Server[] = [];
      for (const server of candidates) {
        try {
          await this.#reach(client, server);
          if (await suits(client, wanted)) {
            this.#servers = [server, ...this.#servers.filter((other) => other !== server)];
            return;
          }
          unsuited.push(server);
          throw new Error(`It is not ${wanted}, as target_session_attrs asks.`);
        } catch (error) {
          if (error instanceof StillgateError) throw error;
          failures.set(server, { server, error });
        }
      }
      candidates = unsuited;
    }
    throw unreachable(this.url.database ?? "", [...failures.values()]);
  }

  #wishes(): Wanted[] {
    const { target, servers } = this.url;
    if (target === "prefer-standby") return ["standby", "any"];
    if (target) return [target];
    return servers.length > 1 && !this.#options.onlyReads ? ["read-write", "any"] : ["any"];
  }

  async #reach(client: Dialer, server: Server): Promise<void> {
    const errors: unknown[] = [];
    for (const encryption of encryptionsFor(this.url, server)) {
      try {
        await client.dial(this.#configFor(server, encryption()));
        return;
      } catch (error) {
        errors.push(error);
        if (error instanceof StillgateError) throw error;
        if (FINAL.test(`${codeOf(error) ?? ""} ${messageOf(error)}`)) break;
      }
    }
    // That a server lacks TLS is no news where plain text was allowed. What TLS met tells most.
    const telling = errors.filter((error) => !/support SSL|no encryption/.test(messageOf(error)));
    throw telling.at(-1) ?? errors.findLast((error) => codeOf(error) !== undefined) ?? errors[0];
  }

  #configFor({ host, port }: Server, ssl: Encryption): pg.ClientConfig {
    const { user, password, database, parameters, channelBinding = "disable" } = this.url;
    const { name, isNameFixed } = this.#options;
    return {
      host,
      port,
      user,
      password,
      database,
      ssl,
      sslnegotiation: ssl && parameters.sslnegotiation === "direct" ? "direct" : "postgres",
      enableChannelBinding: ssl !== false && channelBinding !== "disable",
      application_name: isNameFixed ? name : (parameters.application_name ?? name),
      options: parameters.options,
      statement_timeout: Number(parameters.statement_timeout),
      lock_timeout: Number(parameters.lock_timeout),
      idle_in_transaction_session_timeout: Number(parameters.idle_in_transaction_session_timeout),
      connectionTimeoutMillis: this.timeoutMs,
      keepAlive: true,
      keepAliveInitialDelayMillis: 10_000,
      types: exactTypes,
    };
  }
}

async function suits(client: Dialer, wanted: Wanted): Promise<boolean> {
  if (wanted === "any") return true;
  const query = { text: SERVER_STATE, query_timeout: CONNECT_TIMEOUT_MS };
  const { rows } = await client.query<{ isStandby: boolean; isReadOnly: boolean }>(query);
  const { isStandby = false, isReadOnly = false } = rows[0] ?? {};
  return {
    "read-write": !isReadOnly,
    "read-only": isReadOnly,
    primary: !isStandby,
    standby: isStandby,
  }[wanted];
}
