// The graphql-ws protocol on one socket. That library's server runs GraphQL itself and queues
// without a bound, so only its messages and close codes are used.
import type { IncomingMessage } from "node:http";
import { CloseCode, type Message, MessageType, parseMessage } from "graphql-ws";
import type { WebSocket } from "ws";
import { unauthenticated } from "../../auth/authenticator.ts";
import type { Identity } from "../../auth/identity.ts";
import { Refusal } from "../../common/refusal.ts";
import type { Endpoint } from "../../endpoints/endpoint.ts";
import { countHit } from "../../limits/rate.ts";
import { overLimit } from "../../limits/size.ts";
import { Exchange } from "../exchange.ts";
import { identify } from "../identity.ts";
import { assertInService } from "../lifecycle.ts";
import { toParams } from "../params.ts";
import { allowanceOf } from "../rate-limit.ts";
import type { Services } from "../services.ts";
import { SocketOperation } from "./operation.ts";

/** Standard close codes on which graphql-ws clients reconnect. */
export const SERVICE_RESTART = 1012;
export const TRY_AGAIN_LATER = 1013;

const INIT_WAIT_MS = 5000;

interface Options {
  services: Services;
  endpoint: Endpoint;
  request: IncomingMessage;
  socket: WebSocket;
  /** Throws if the identity has all the sockets that it may. */
  claimSlot: (identity: Identity) => void;
}

/** An operation's id is taken from the moment that it is asked for. */
interface Slot {
  operation?: SocketOperation;
  isCancelled?: boolean;
}

export class Connection {
  identity: Identity | undefined;
  readonly endpoint: Endpoint;
  readonly #options: Options;
  readonly #slots = new Map<string, Slot>();
  /** Includes cancelled operations that are still running, which is what the limit is about. */
  readonly #running = new Set<Slot>();
  readonly #initTimer: NodeJS.Timeout;
  #hasInit = false;

  constructor(options: Options) {
    this.#options = options;
    this.endpoint = options.endpoint;
    this.#initTimer = setTimeout(() => {
      this.close(CloseCode.ConnectionInitialisationTimeout, "Connection initialisation timeout");
    }, INIT_WAIT_MS);
    options.socket
      .on("message", (data: Buffer) => this.#receive(data.toString()))
      .on("close", () => this.#stopAll())
      // ws closes the socket itself, with the code that fits.
      .on("error", () => undefined);
  }

  /** Whether a query or mutation is under way. */
  get isBusy(): boolean {
    return [...this.#running].some(({ operation }) => !operation?.isSubscription);
  }

  close(code: number, reason: string): void {
    this.#stopAll();
    this.#options.socket.close(code, reason);
  }

  /** Closes the socket unless its credential and its version are still good. */
  async review(): Promise<void> {
    try {
      if (this.identity) await this.#assertStillWelcome(this.identity);
    } catch (error) {
      this.#closeFor(error instanceof Refusal ? error : undefined);
    }
  }

  #receive(text: string): void {
    const { socket } = this.#options;
    if (socket.readyState !== socket.OPEN) return;
    let message: Message;
    try {
      message = parseMessage(text);
    } catch {
      return this.close(CloseCode.BadRequest, "Invalid message received");
    }
    switch (message.type) {
      case MessageType.ConnectionInit:
        return void this.#initialise(message.payload ?? {});
      case MessageType.Subscribe:
        return void this.#subscribe(message.id, message.payload);
      case MessageType.Complete:
        return this.#cancel(message.id);
      case MessageType.Ping:
        return this.#send({ type: MessageType.Pong });
      case MessageType.Pong:
        return;
      default:
        this.close(CloseCode.BadRequest, "Unexpected message type");
    }
  }

  async #initialise(payload: Record<string, unknown>): Promise<void> {
    if (this.#hasInit) {
      return this.close(
        CloseCode.TooManyInitialisationRequests,
        "Too many initialisation requests",
      );
    }
    this.#hasInit = true;
    const { services, endpoint, request, claimSlot } = this.#options;
    const exchange = new Exchange(services, endpoint, "websocket");
    try {
      const identity = await identify(services, endpoint, request, authorizationIn(payload));
      if (identity.kind === "anonymous") throw unauthenticated("Sign in over HTTP first.");
      exchange.identity = identity;
      await this.#countRequest(identity);
      claimSlot(identity);
      this.identity = identity;
      clearTimeout(this.#initTimer);
      this.#send({ type: MessageType.ConnectionAck });
      exchange.end(101);
    } catch (error) {
      const refusal = exchange.refuse(error);
      this.#closeFor(refusal);
      exchange.end(refusal.status);
    }
  }

  async #subscribe(id: string, payload: unknown): Promise<void> {
    const { identity } = this;
    if (!identity) return this.close(CloseCode.Unauthorized, "Unauthorized");
    if (this.#slots.has(id)) return this.close(CloseCode.SubscriberAlreadyExists, "Id is in use");

    const { services, endpoint, request } = this.#options;
    const exchange = new Exchange(services, endpoint, "websocket");
    exchange.identity = identity;
    const slot: Slot = {};
    this.#slots.set(id, slot);
    const reply = (message: Message): void => void (slot.isCancelled || this.#send(message));
    try {
      const limit = endpoint.settings.limits.operationsPerSocket;
      if (this.#running.size >= limit) {
        const what = "The socket would run more operations than";
        throw overLimit("TOO_MANY_OPERATIONS", what, limit, "End one first.");
      }
      this.#running.add(slot);
      await this.#countRequest(identity);
      const operation = await SocketOperation.admit({
        services,
        caller: { endpoint, identity, request },
        params: toParams(payload),
        exchange,
        onOverflow: () => this.close(TRY_AGAIN_LATER, "BACKLOG_FULL"),
      });
      if (slot.isCancelled) return;
      slot.operation = operation;
      await operation.run((answer) =>
        reply({ type: MessageType.Next, id, payload: answer as never }),
      );
      reply({ type: MessageType.Complete, id });
    } catch (error) {
      const refusal = exchange.refuse(error);
      reply({ type: MessageType.Error, id, payload: refusal.errors });
      exchange.end(refusal.status);
    } finally {
      this.#running.delete(slot);
      if (this.#slots.get(id) === slot) this.#slots.delete(id);
    }
  }

  /** The stages between identity and parsing, as over HTTP. */
  async #countRequest(identity: Identity): Promise<void> {
    const { key, limit } = allowanceOf(identity, this.endpoint.settings);
    await countHit(this.#options.services.counters, "RATE_LIMITED", key, limit);
    await this.#assertStillWelcome(identity);
  }

  async #assertStillWelcome(identity: Identity): Promise<void> {
    const { services, endpoint } = this.#options;
    if (!(await services.credentials.stillHolds(identity))) {
      throw unauthenticated("The credentials have expired or been revoked.");
    }
    assertInService(services, endpoint, identity.partner);
  }

  #closeFor(refusal: Refusal | undefined): void {
    const isPassing = !refusal || refusal.status === 429 || refusal.status >= 500;
    this.close(
      isPassing ? TRY_AGAIN_LATER : CloseCode.Forbidden,
      refusal?.code ?? "INTERNAL_ERROR",
    );
  }

  #send(message: Message): void {
    const { socket, endpoint } = this.#options;
    if (socket.bufferedAmount > endpoint.settings.limits.backlogBytes) {
      this.close(TRY_AGAIN_LATER, "BACKLOG_FULL");
    } else if (socket.readyState === socket.OPEN) {
      socket.send(JSON.stringify(message));
    }
  }

  #cancel(id: string): void {
    const slot = this.#slots.get(id);
    if (!slot) return;
    slot.isCancelled = true;
    slot.operation?.stop();
    this.#slots.delete(id);
  }

  #stopAll(): void {
    clearTimeout(this.#initTimer);
    for (const id of this.#slots.keys()) this.#cancel(id);
  }
}

/** Clients put it at the top or under `headers`, in either letter case. */
function authorizationIn(payload: Record<string, unknown>): string | undefined {
  const entries = [payload, Object(payload.headers) as object].flatMap((each) =>
    Object.entries(each),
  );
  const value: unknown = entries.find(([name]) => name.toLowerCase() === "authorization")?.[1];
  return typeof value === "string" ? value : undefined;
}
