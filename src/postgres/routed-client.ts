import pg from "pg";
import type { Dialer, Route } from "./route.ts";
import { allowedMethods, type AuthMethod } from "./url.ts";

/** A polite goodbye would wait for ever on a connection that has gone silent. */
const GOODBYE_MS = 5000;

type Callback = (error?: Error) => void;

/** A pg client that tries each server and encryption that its route offers. */
export class RoutedClient extends pg.Client implements Dialer {
  /** The server says that it takes no writes. */
  isReadOnly = false;
  readonly #route: Route;
  #isOpen = false;

  constructor({ route }: { route: Route }) {
    super({ ssl: false, sslnegotiation: "postgres" });
    this.#route = route;
    // A lost connection also fails the running query, which is where callers hear of it.
    this.on("error", () => undefined);
  }

  override connect(): Promise<this>;
  override connect(callback: (error: Error) => void): void;
  override connect(callback?: (error: Error) => void): Promise<this> | undefined {
    const connected = this.#route.lead(this).catch(async (error: unknown) => {
      await this.#hangUp();
      throw error;
    });
    if (!callback) return connected.then(() => this);
    connected.then(() => (callback as Callback)(), callback);
    return undefined;
  }

  override end(): Promise<void>;
  override end(callback: (error: Error) => void): void;
  override end(callback?: (error: Error) => void): Promise<void> | undefined {
    const timer = setTimeout(() => this.connection.stream.destroy(), GOODBYE_MS).unref();
    const ended = super.end().finally(() => clearTimeout(timer));
    if (!callback) return ended;
    void ended.then(() => (callback as Callback)());
    return undefined;
  }

  async dial(config: pg.ClientConfig): Promise<void> {
    await this.#hangUp();
    // A pg client connects only once, and a pool holds on to this one: it takes a new one's state.
    const fresh = new pg.Client(config);
    const state = Object.entries(fresh).filter(([key]) => !key.startsWith("_events"));
    Object.assign(this, Object.fromEntries(state), { password: fresh.password });
    this.#isOpen = true;
    this.connection.once("end", () => (this.#isOpen = false));
    this.#followReadOnly();
    const isBound = this.#route.url.channelBinding === "require" ? this.#demandBinding() : true;
    await Promise.all([this.#demandMethod(), super.connect(), isBound]);
  }

  async #hangUp(): Promise<void> {
    if (!this.#isOpen) return;
    const ended = new Promise((resolve) => this.connection.once("end", resolve));
    this.connection.stream.destroy();
    await ended;
  }

  #followReadOnly(): void {
    const reasons = new Set<string>();
    this.isReadOnly = false;
    this.connection.on("parameterStatus", ({ parameterName, parameterValue }: ParameterStatus) => {
      if (!/^(in_hot_standby|default_transaction_read_only)$/.test(parameterName)) return;
      if (parameterValue === "on") reasons.add(parameterName);
      else reasons.delete(parameterName);
      this.isReadOnly = reasons.size > 0;
    });
  }

  /** Its listeners come before pg's, so a server that asks in another way gets no password. */
  #demandMethod(): Promise<void> {
    const { connection } = this;
    const allowed = allowedMethods(this.#route.url.parameters);
    return new Promise((resolve, reject) => {
      let answered: AuthMethod = "none";
      const allows = (method: AuthMethod): boolean => {
        if (allowed.includes(method)) return true;
        connection.stream.destroy();
        reject(new Error(`The server's authentication is ${method}, which require_auth forbids.`));
        return false;
      };
      connection
        .on("authenticationCleartextPassword", () => allows((answered = "password")))
        .on("authenticationMD5Password", () => allows((answered = "md5")))
        .on("authenticationSASL", () => allows("scram-sha-256"))
        // Only this proves that the server knows the password.
        .on("authenticationSASLFinal", () => (answered = "scram-sha-256"))
        .on("authenticationOk", () => allows(answered))
        .once("readyForQuery", () => {
          if (allows(answered)) resolve();
        });
    });
  }

  /** pg uses channel binding where it is offered, but would give its password to anyone who asks. */
  #demandBinding(): Promise<void> {
    const { connection } = this;
    return new Promise((resolve, reject) => {
      const refuse = (): void => {
        connection.stream.destroy();
        reject(new Error("The server does not offer channel binding."));
      };
      connection
        .on("authenticationCleartextPassword", refuse)
        .on("authenticationMD5Password", refuse)
        .on("authenticationOk", refuse)
        .on("authenticationSASL", ({ mechanisms }: { mechanisms: string[] }) => {
          if (!mechanisms.includes("SCRAM-SHA-256-PLUS")) refuse();
        })
        .on("authenticationSASLFinal", () => {
          connection.off("authenticationOk", refuse);
          resolve();
        });
    });
  }
}

interface ParameterStatus {
  parameterName: string;
  parameterValue: string;
}
